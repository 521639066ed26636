"""``python -m wrench_estimators``."""

from wrench_estimators.cli.main import main

main()

site_name: wrench_estimators
site_description: External wrench estimation and compliant control for robot arms, in ROS 2
# With plain file names, the built site can also be read from disk.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [style.css]

markdown_extensions:
  - tables
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Getting started:
      - installing.md
      - your_arm.md
      - franka.md
      - ur.md
      - kuka.md
  - How-to:
      - view.md
      - descriptions.md
      - recordings.md
      - datasets.md
      - payload.md
      - contact.md
      - skills.md
      - control.md
      - tuning.md
      - wrist_sensor.md
      - without_efforts.md
      - fit_contact.md
      - contact_mpc.md
      - ros2_control.md
      - real_time.md
      - simulator.md
      - troubleshooting.md
  - Reference:
      - conventions.md
      - signals.md
      - commands.md
      - node.md
      - parameters.md
      - drivers.md
      - python.md
      - formats.md
      - results.md
      - papers.md
      - architecture.md
      - testing.md
  - Theory:
      - methods.md
      - bayesian.md
      - detection_theory.md
      - control_theory.md

"""What every node uses: the lifecycle, spinning, QoS and diagnostics."""

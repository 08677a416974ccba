"""The kernel sources, shipped as data so that NVRTC can compile them at first use."""

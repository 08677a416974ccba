from gpu_ffc.cli import main

main()

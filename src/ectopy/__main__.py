from ectopy.cli.main import main

main()

from gridsim.cli.main import main

main()

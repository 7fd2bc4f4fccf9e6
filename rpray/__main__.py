from rpray.cli import main

main()

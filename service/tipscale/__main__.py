from tipscale.cli import main

main()

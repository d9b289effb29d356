from flowcomp.cli import main

main()

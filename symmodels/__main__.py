from symmodels.cli import main

main()

from jaxmoea.cli import main

main()

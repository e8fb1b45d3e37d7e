from teleassign.cli import main

main()

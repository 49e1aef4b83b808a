from lzrisk.cli import main

main()

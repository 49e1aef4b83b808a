from lzrisk.cli import start

start()

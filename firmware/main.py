# Starts protection on a timer and returns, so the REPL stays live. Try bms.help().
import bms
import board
import port

bms.start(board, port)

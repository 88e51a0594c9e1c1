package main

import "os"

// hideTyping has nothing to do: a console shows typing only as it is read.
func hideTyping(*os.File) {}

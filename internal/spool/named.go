package spool

import (
	"io"
	"os"
)

// Named reads the pipe at path. Opening one waits for its writer, so that is
// left to the first read, which [Drain] can give up on. It closes at its end.
func Named(path string) io.Reader { return &named{path: path} }

type named struct {
	path string
	file *os.File
}

func (n *named) Read(p []byte) (count int, err error) {
	if n.file == nil {
		if n.file, err = os.Open(n.path); err != nil {
			return 0, err
		}
	}
	if count, err = n.file.Read(p); err != nil {
		_ = n.file.Close() // only read from
	}
	return count, err
}

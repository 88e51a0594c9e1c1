package spool

import "os"

// Nameless is a scratch file that a kill does not leave behind, except on
// Windows, which removes no open file.
type Nameless struct{ *os.File }

// NewNameless makes one in dir.
func NewNameless(dir string) (*Nameless, error) {
	file, err := os.CreateTemp(dir, ".coffer-scratch-")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name())
	return &Nameless{file}, nil
}

// Close gives the disk space back. It may be called on nil.
func (n *Nameless) Close() error {
	if n == nil {
		return nil
	}
	err := n.File.Close()
	_ = os.Remove(n.Name())
	return err
}

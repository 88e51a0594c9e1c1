//go:build !linux

package store

// Other systems trim a process's mapped pages themselves.
func shed(uintptr, int64) {}

func readAhead(uintptr, int64) {}

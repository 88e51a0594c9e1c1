//go:build unix

package secret

import "golang.org/x/sys/unix"

func allocate(size int) *Buffer {
	b, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil
	}
	return &Buffer{bytes: b, locked: unix.Mlock(b) == nil, release: func() { _ = unix.Munmap(b) }}
}

// Harden stops the process from leaving a core file and, where the system
// can, from being read by a debugger of the same user.
func Harden() error {
	if err := unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{}); err != nil {
		return err
	}
	return denyDebuggers()
}

//go:build unix

package snapshot

import (
	"fmt"

	"golang.org/x/sys/unix"
)

func allocate(size int) ([]byte, error) {
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, fmt.Errorf("no memory for a snapshot in the mode full: %w", err)
	}
	return memory, nil
}

func free(memory []byte) {
	_ = unix.Munmap(memory) // it fails only for memory that allocate did not give
}

// shed gives back whole pages that will not be read again.
func shed(pages []byte) { _ = unix.Madvise(pages, unix.MADV_DONTNEED) } // it is only advice

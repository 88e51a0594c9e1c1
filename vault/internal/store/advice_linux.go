package store

import "golang.org/x/sys/unix"

// shed unmaps the pages of a shared mapping; a later read brings them back.
func shed(address uintptr, size int64) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, address, uintptr(size), unix.MADV_DONTNEED)
}

// readAhead undoes bbolt's MADV_RANDOM, under which a file that is not cached is read a page at a time.
func readAhead(address uintptr, size int64) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, address, uintptr(size), unix.MADV_NORMAL)
}

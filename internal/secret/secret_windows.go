package secret

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/windows"
)

// allocate locks whole pages of a pinned heap block, so that unlocking one
// buffer cannot unlock a neighbour.
func allocate(size int) *Buffer {
	const page = 4096
	block := make([]byte, size+2*page)
	var pin runtime.Pinner
	pin.Pin(&block[0])
	skip := page - int(uintptr(unsafe.Pointer(&block[0]))%page)
	b := block[skip : skip+size : skip+size]
	address := uintptr(unsafe.Pointer(&b[0]))
	return &Buffer{bytes: b, locked: windows.VirtualLock(address, uintptr(size)) == nil, release: func() {
		_ = windows.VirtualUnlock(address, uintptr(size))
		pin.Unpin()
	}}
}

// Harden keeps Windows Error Reporting from dumping the process.
func Harden() error {
	windows.SetErrorMode(windows.SEM_FAILCRITICALERRORS | windows.SEM_NOGPFAULTERRORBOX)
	return nil
}

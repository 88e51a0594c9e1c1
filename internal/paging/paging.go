// Package paging spares a short-lived process page faults and collections, which
// take much of its time. Nothing but speed depends on it.
package paging

import (
	"os"
	"runtime"
	"runtime/debug"
)

// CollectLate puts the first garbage collection off from 4 MB of heap to 16,
// which most commands never reach. After it the collector runs as usual.
func CollectLate() {
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(400)
		runtime.AddCleanup(new([32]byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
	}
}

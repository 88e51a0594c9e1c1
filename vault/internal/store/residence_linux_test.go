package store

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// mappedBytes asks the kernel how much of a file is resident in this process.
func mappedBytes(t *testing.T, path string) int {
	maps, err := os.ReadFile("/proc/self/smaps")
	_, after, _ := strings.Cut(string(maps), path+"\n")
	_, after, _ = strings.Cut(after, "\nRss:")
	var kB int
	if _, scanErr := fmt.Sscan(after, &kB); err != nil || scanErr != nil {
		t.Fatal(err, scanErr)
	}
	return kB << 10
}

func TestALargeFileIsNeverAllMapped(t *testing.T) {
	const rows, size = 3 * maxResident / 4096, 4000
	dir, _ := filepath.EvalSymlinks(t.TempDir())
	path := filepath.Join(dir, "file")
	db := must(Create(path))
	for i := range int64(rows) {
		if db.Put(Log, NumberKey(EntryRow, i), make([]byte, size)); db.Full() {
			must(0, db.Commit())
		}
	}
	must(0, db.Commit())
	db.Close()
	db = must(Open(path, ReadOnly))
	defer db.Close()
	read := 0
	check := func(value []byte, limit int) {
		if len(value) != size || value[size-1] != 0 {
			t.Fatalf("row %d came back wrong", read)
		}
		// The kernel may map more at a fault than a block.
		if read++; read%256 == 0 && mappedBytes(t, path) > 2*limit {
			t.Fatalf("%d bytes are mapped after %d rows", mappedBytes(t, path), read)
		}
	}
	for _, value := range db.Rows(Log, nil) {
		check(value, maxPassing)
	}
	for i := range int64(rows) {
		check(db.Get(Log, NumberKey(EntryRow, i*7919%rows)), maxResident)
	}
}

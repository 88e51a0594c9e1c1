package store

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// mapping asks the kernel about this process's mapping of a file.
func mapping(path, field string) string {
	_, after, _ := strings.Cut(string(must(os.ReadFile("/proc/self/smaps"))), path+"\n")
	_, after, _ = strings.Cut(after, "\n"+field+":")
	value, _, _ := strings.Cut(after, "\n")
	return value
}

func mappedBytes(t *testing.T, path string) int {
	var kB int
	if _, err := fmt.Sscan(mapping(path, "Rss"), &kB); err != nil {
		t.Fatal(err)
	}
	return kB << 10
}

const rowSize = 4000

// openRows makes and opens a file with a row on each page.
func openRows(t *testing.T, rows int64) (*DB, string) {
	dir, _ := filepath.EvalSymlinks(t.TempDir())
	path := filepath.Join(dir, "file")
	db := must(Create(path))
	for i := range rows {
		if db.Put(Log, NumberKey(EntryRow, i), make([]byte, rowSize)); db.Full() {
			must(0, db.Commit())
		}
	}
	must(0, db.Commit())
	db.Close()
	db = must(Open(path, ReadOnly))
	t.Cleanup(db.Close)
	return db, path
}

func TestOnlyAPassReadsAhead(t *testing.T) {
	const rows = 2000
	db, path := openRows(t, rows)
	random := func() bool { return strings.Contains(mapping(path, "VmFlags"), " rr") }
	for i := int64(0); i < rows; i += 100 {
		db.Get(Log, NumberKey(EntryRow, i))
	}
	if !random() {
		t.Error("scattered reads would fetch the pages around them")
	}
	read := 0
	for range db.Rows(Log, nil) {
		read++
	}
	if read != rows || random() {
		t.Error("a pass would fetch one page at a time")
	}
}

func TestALargeFileIsNeverAllMapped(t *testing.T) {
	const rows = 3 * maxResident / 4096
	db, path := openRows(t, rows)
	read := 0
	check := func(value []byte, limit int) {
		if len(value) != rowSize || value[rowSize-1] != 0 {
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

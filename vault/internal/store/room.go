package store

import "runtime"

// roomStep is how much room one write makes. Linux maps a cached block whole,
// so larger ones would take more memory than residence counts.
const roomStep = blockSize

var zeros [roomStep]byte

// makeRoom writes zeros past the end of a file from Create, for the
// pages that the next commit adds. bbolt writes a page at a time, and Linux
// would cache each on its own; after large writes it caches large blocks,
// which take half the time to fill, map, sync and free. Nothing depends on
// it, so a failure is left for the commit to meet.
func (db *DB) makeRoom() {
	if runtime.GOOS != "linux" || db.mode&fresh == 0 || db.pending < roomStep {
		return
	}
	info, err := db.file.Stat()
	if err != nil {
		return
	}
	// Pages are seldom full. What is left over is no more than bbolt itself grows a file by.
	want := db.begin().Size() + int64(min(db.pending*3/2, db.bolt.AllocSize))
	for end := info.Size(); end < want && err == nil; end += roomStep - end%roomStep {
		_, err = db.file.WriteAt(zeros[end%roomStep:], end)
	}
}

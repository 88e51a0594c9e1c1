package store

import (
	"bytes"
	"errors"
	"io"
	"os"
)

// Fork copies the file to path, and moves the uncommitted writes there. The
// copy is not synced until Finish.
func (db *DB) Fork(path string) (*DB, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	if _, err = db.file.Seek(0, io.SeekStart); err == nil {
		_, err = io.CopyN(file, db.file, db.begin().Size())
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	defer db.Rollback()
	return open(file, Writable|unsynced, func(fork *DB) error {
		for _, w := range db.journal {
			fork.apply(w)
		}
		return errors.Join(db.err, fork.Commit())
	})
}

// Buckets lists every bucket.
func Buckets() []Bucket {
	all := make([]Bucket, bucketCount)
	for i := range all {
		all[i] = Bucket(i)
	}
	return all
}

// Same reports whether a bucket has the same rows in both files.
func (db *DB) Same(other *DB, b Bucket) bool {
	theirs := other.Cursor(b)
	otherKey, otherValue := theirs.Seek(nil)
	for key, value := range db.Rows(b, nil) {
		if !bytes.Equal(key, otherKey) || !bytes.Equal(value, otherValue) {
			return false
		}
		otherKey, otherValue = theirs.Next()
	}
	return otherKey == nil
}

package store

import (
	"bytes"
	"iter"

	bolt "go.etcd.io/bbolt"
)

// Cursor moves through a bucket in order of key. A nil key is the end.
type Cursor struct {
	db     *DB
	cursor *bolt.Cursor
	scout  *scout
	key    []byte
	clear  []byte // the scout has checked the step from any key below this; nil is all
}

// Cursor starts a cursor, which must Seek or Find first.
func (db *DB) Cursor(b Bucket) *Cursor {
	cursor := db.bucket(b).Cursor()
	return &Cursor{db: db, cursor: cursor, scout: db.scouts[b]}
}

func (c *Cursor) at(key, value []byte) ([]byte, []byte) {
	c.key = key
	c.db.mapped.touch(value, maxPassing)
	return key, value
}

// Seek goes to the first row at or after key.
func (c *Cursor) Seek(key []byte) ([]byte, []byte) {
	c.clear = c.scout.ahead(key)
	return c.at(c.cursor.Seek(key))
}

// Next goes to the next row.
func (c *Cursor) Next() ([]byte, []byte) {
	if c.clear != nil && bytes.Compare(c.key, c.clear) >= 0 {
		c.clear = c.scout.ahead(c.key)
	}
	return c.at(c.cursor.Next())
}

// Find is Get for keys asked in rising order, most of which are the next row.
func (c *Cursor) Find(key []byte) []byte {
	if c.key != nil {
		if found, value := c.Next(); bytes.Equal(found, key) {
			return value
		}
	}
	if found, value := c.Seek(key); bytes.Equal(found, key) {
		return value
	}
	return nil
}

// Rows goes through a bucket from a key on.
func (db *DB) Rows(b Bucket, from []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		c := db.Cursor(b)
		for key, value := c.Seek(from); key != nil && yield(key, value); {
			key, value = c.Next()
		}
	}
}

// Before gives the last row whose key is less than key.
func (db *DB) Before(b Bucket, key []byte) ([]byte, []byte) {
	c := db.bucket(b).Cursor()
	db.scouts[b].ahead(key)
	db.scouts[b].behind(key)
	if found, _ := c.Seek(key); found == nil {
		return c.Last()
	}
	return c.Prev()
}

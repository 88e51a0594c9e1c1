// Package store is the vault's file: bbolt, opened for one operation, with
// its silent failures turned into errors.
package store

import (
	"cmp"
	"errors"
	"os"
	"runtime"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"coffer/internal/fail"
)

// Bucket is one of the file's tables.
type Bucket int

// The buckets. A key's first byte names its kind of row, so that a row can be
// told apart even when the pages above it are lost.
const (
	Meta Bucket = iota
	Keyring
	KeyringCopy
	Log
	Notes
	Checkpoints
	Tree
	Headings
	Bodies
	bucketCount
)

var bucketNames = [bucketCount]string{"meta", "keyring", "keyring-copy", "log", "notes", "checkpoints", "tree", "headings", "bodies"}

func (b Bucket) String() string { return bucketNames[b] }

// Format is the version of the file that this build writes, and the newest it reads.
const Format = 1

// Mode is how a file is opened.
type Mode int

// The modes. They combine with |.
const (
	ReadOnly Mode = 0
	Writable Mode = 1 << iota
	// Lenient takes a file that has one bad meta page.
	Lenient
	// unsynced is for a file that nobody sees until Finish.
	unsynced
	// fresh is for a file that this process made from nothing, whose pages need no checking.
	fresh
)

// roomToGrow spares a file that is being filled from bbolt's remapping, which
// copies the whole transaction each time the file doubles. On Windows a
// mapping takes its size on disk.
func (m Mode) roomToGrow() int {
	if m&unsynced == 0 || runtime.GOOS == "windows" {
		return 0
	}
	return 256 << 20
}

// DB is an open file with one transaction, which begins when needed. Slices it
// gives are good until Commit, Rollback or Close. Use it inside Guard only,
// from one goroutine.
type DB struct {
	bolt    *bolt.DB
	file    *os.File
	mode    Mode
	tx      *bolt.Tx
	buckets [bucketCount]*bolt.Bucket
	err     error // the first failed write; Commit returns it
	journal []write
	pending int
	mapped  residence
	ended   int  // transactions
	stuck   bool // bbolt panicked while it held its own locks

	// The last commit, as read without bbolt.
	meta     metaPage
	free     freelist // read only if the file is Writable
	snapshot *snapshot
	scouts   [bucketCount]*scout
	stamps   *os.File
}

type write struct {
	bucket     Bucket
	key, value []byte
}

// Open opens a vault's file. It never creates one.
func Open(path string, mode Mode) (*DB, error) {
	flag := os.O_RDONLY
	if mode&Writable != 0 {
		flag = os.O_RDWR
	}
	file, err := openRegular(path, flag)
	if err != nil {
		return nil, err
	}
	return open(file, mode, func(db *DB) error {
		if err := db.checkFormat(); err != nil || mode&Writable == 0 {
			return err
		}
		return db.trustFreelist()
	})
}

// openRegular looks first, since opening a named pipe would wait for ever.
func openRegular(path string, flag int) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fail.New(fail.ErrDamaged, "%s is not a vault: it is not a regular file", path).Hint("name the right file with --vault")
	}
	return os.OpenFile(path, flag, 0)
}

// Create starts a new, empty file that is not synced until Finish.
func Create(path string) (*DB, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	return open(file, Writable|unsynced|fresh, func(db *DB) error {
		for _, name := range bucketNames {
			if _, err := db.begin().CreateBucket([]byte(name)); err != nil {
				return err
			}
		}
		db.Put(Meta, formatKey, formatValue(Format))
		return db.Commit()
	})
}

func open(file *os.File, mode Mode, prepare func(*DB) error) (*DB, error) {
	db := &DB{file: file, mode: mode}
	err := Guard(func() (err error) {
		if mode&fresh == 0 {
			if err := db.readCommit(); err != nil {
				return err
			}
		}
		db.bolt, err = bolt.Open(file.Name(), 0o600, &bolt.Options{
			Timeout:         5 * time.Second,
			ReadOnly:        mode&Writable == 0,
			NoSync:          mode&unsynced != 0,
			NoGrowSync:      mode&unsynced != 0,
			NoStatistics:    true,
			InitialMmapSize: mode.roomToGrow(),
			OpenFile:        func(string, int, os.FileMode) (*os.File, error) { return file, nil },
		})
		if errors.Is(err, bolterrors.ErrTimeout) {
			return fail.New(nil, "another program has %s open", file.Name()).Hint("close it and try again")
		}
		if err != nil {
			return err
		}
		db.bolt.AllocSize = 1 << 20
		return prepare(db)
	})
	if err != nil {
		db.Close()
		return nil, err
	}
	return db, nil
}

// readCommit reads what bbolt takes on trust as it opens a file.
func (db *DB) readCommit() (err error) {
	db.free = freelist{}
	if db.meta, err = checkHeader(db.file, db.mode&Lenient != 0); err == nil && db.mode&Writable != 0 {
		db.free, err = readFreelist(db.file, db.meta)
	}
	return err
}

func (db *DB) begin() *bolt.Tx {
	if db.tx == nil {
		db.stuck = true
		tx, err := db.bolt.Begin(db.mode&Writable != 0)
		db.tx, db.stuck = tx, false
		if err != nil {
			panic(abort{err})
		}
		db.mapped.follow(db.bolt.Info().Data, tx.Size())
	}
	return db.tx
}

func (db *DB) bucket(b Bucket) *bolt.Bucket {
	if db.buckets[b] == nil {
		if db.mode&fresh == 0 {
			db.scouts[b] = &scout{snapshot: db.pages(), root: must(db.pages().table(b))}
		}
		found := db.begin().Bucket([]byte(b.String()))
		if found == nil {
			panic(abort{Damaged("its table %q is missing", b)})
		}
		// Rows are nearly always appended, so half-empty pages would never fill.
		if b != Tree {
			found.FillPercent = 1
		}
		db.buckets[b] = found
	}
	return db.buckets[b]
}

// Get gives a row's value, or nil.
func (db *DB) Get(b Bucket, key []byte) []byte {
	bucket := db.bucket(b)
	db.scouts[b].reach(key)
	value := bucket.Get(key)
	db.Touch(value)
	return value
}

// Put writes a row. key and value must not change afterwards.
func (db *DB) Put(b Bucket, key, value []byte) { db.apply(write{b, key, value}) }

// Delete removes a row, if it is there.
func (db *DB) Delete(b Bucket, key []byte) { db.apply(write{b, key, nil}) }

func (db *DB) apply(w write) {
	if db.err != nil {
		return
	}
	if db.mode&unsynced == 0 {
		db.journal = append(db.journal, w)
	}
	db.pending += len(w.key) + len(w.value) + 64
	bucket := db.bucket(w.bucket)
	if w.value == nil {
		db.scouts[w.bucket].around(w.key)
		db.err = bucket.Delete(w.key)
	} else {
		db.scouts[w.bucket].reach(w.key)
		db.err = bucket.Put(w.key, w.value)
	}
}

// Full reports that the transaction has grown to the size of one batch.
func (db *DB) Full() bool {
	// Small batches are written while the next are being sealed, and reuse their buffers.
	if db.mode&fresh != 0 {
		return db.pending > 512<<10
	}
	return db.pending > 4<<20
}

// Commit makes the writes durable.
func (db *DB) Commit() error {
	defer db.Rollback()
	if db.err != nil {
		return db.err
	}
	tx := db.begin()
	if db.mode&fresh != 0 {
		db.mapped.committing()
	}
	db.makeRoom()
	err := tx.Commit()
	if db.mode&fresh != 0 {
		return err
	}
	// Even a commit that failed may have reached the file.
	if readErr := db.readCommit(); err != nil || readErr != nil {
		return cmp.Or(err, readErr)
	}
	db.stamp()
	return nil
}

// Rollback forgets the writes.
func (db *DB) Rollback() {
	if tx := db.tx; tx != nil {
		db.tx, db.stuck = nil, true
		_ = tx.Rollback() // fails only if the transaction has ended
		db.stuck = false
	}
	db.buckets, db.err, db.journal, db.pending = [bucketCount]*bolt.Bucket{}, nil, nil, 0
	db.snapshot, db.scouts = nil, [bucketCount]*scout{}
	db.mapped.size = 0 // a commit may have moved the mapping
	db.ended++
}

// Reader gives the last commit to read, which stays as it is while db commits
// on another goroutine. That commit may wait for release, which ends the
// reader in place of Close and may be called twice.
func (db *DB) Reader() (reader *DB, release func()) {
	reader = &DB{bolt: db.bolt, mode: ReadOnly, meta: db.meta, free: db.free}
	stuck := db.stuck
	db.stuck = true // the two share bbolt's locks
	reader.begin()
	db.stuck = stuck
	return reader, reader.Rollback
}

// Lease stands for the present transaction. Slices are good while it compares equal.
type Lease struct {
	db    *DB
	ended int
}

// Lease gives the present one.
func (db *DB) Lease() Lease { return Lease{db, db.ended} }

// Finish commits and syncs a file from Create or Fork.
func (db *DB) Finish() error {
	if err := db.Commit(); err != nil {
		return err
	}
	return db.file.Sync()
}

// SyncWhile syncs what was committed, and meanwhile runs read, which must not write or close.
func (db *DB) SyncWhile(read func()) (err error) {
	synced := make(chan error)
	go func() { synced <- db.file.Sync() }()
	defer func() { err = <-synced }()
	read()
	return nil
}

// Close forgets uncommitted writes and lets the file go. It may be called twice.
func (db *DB) Close() {
	if db.file == nil {
		return
	}
	if db.stuck || Guard(func() error { db.Rollback(); return nil }) != nil || db.bolt == nil {
		// The mapping that bbolt still has would keep its lock alive.
		unlockFile(db.file)
		_ = db.file.Close()
	} else {
		_ = db.bolt.Close() // every write was synced or abandoned before
	}
	if db.stamps != nil {
		_ = db.stamps.Close()
	}
	db.file = nil
}

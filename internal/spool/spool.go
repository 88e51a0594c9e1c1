// Package spool reads a pipe to its end, in flat memory, so that it can be
// worked through while the vault is held. All but its start waits in a file
// with no name, sealed under a key that only this process ever has.
package spool

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"os"

	"coffer/internal/fail"
)

const (
	inMemory  = 4 << 20
	chunkSize = 256 << 10
)

// Spool is input that no longer waits for anyone.
type Spool struct {
	io.Reader
	// Size is its length. If that is over the limit, the rest was left unread.
	Size int64

	file *Nameless
}

// Drain reads in until it ends or passes limit. Its file, if it needs one, is
// in dir. A regular file is not read ahead.
func Drain(ctx context.Context, in io.Reader, dir string, limit int64) (*Spool, error) {
	if file, ok := in.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return &Spool{Reader: file, Size: info.Size()}, nil
		}
	}
	// A read cannot be interrupted, so one that is given up on clears up for itself.
	s, done := &Spool{}, make(chan error)
	go func() {
		select {
		case done <- s.fill(ctx, io.LimitReader(in, limit+1), dir):
		case <-ctx.Done():
			_ = s.Close()
		}
	}()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case err := <-done:
		if err != nil {
			_ = s.Close()
			return nil, err
		}
		return s, nil
	}
}

// Close gives the disk space back.
func (s *Spool) Close() error { return s.file.Close() }

func (s *Spool) fill(ctx context.Context, in io.Reader, dir string) error {
	head, err := io.ReadAll(io.LimitReader(in, inMemory))
	if s.Reader, s.Size = bytes.NewReader(head), int64(len(head)); err != nil || len(head) < inMemory {
		return err
	}
	if s.file, err = NewNameless(dir); err != nil {
		return noRoom(err)
	}
	rest, err := newChunks(s.file.File)
	if err != nil {
		return err
	}
	s.Reader = io.MultiReader(s.Reader, rest)
	for chunk := new(bytes.Buffer); ctx.Err() == nil; chunk.Reset() {
		n, err := chunk.ReadFrom(io.LimitReader(in, chunkSize))
		if err != nil {
			return err
		}
		if err := rest.add(chunk.Bytes()); err != nil {
			return noRoom(err)
		}
		if s.Size += n; n < chunkSize {
			break
		}
	}
	return ctx.Err()
}

func noRoom(err error) error {
	return fail.New(nil, "a long pipe waits, sealed, in the vault's folder, which cannot take it: %w", err).
		Hint("check the disk's free space and the folder's permissions, or name a file")
}

// chunks is a file of sealed chunks, numbered by their nonces. Only the last is short.
type chunks struct {
	file          *os.File
	aead          cipher.AEAD
	written, read int64
	buffer        []byte
	unread        []byte
}

func newChunks(file *os.File) (*chunks, error) {
	key := make([]byte, 32)
	rand.Read(key)
	defer clear(key)
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		return nil, err
	}
	return &chunks{file: file, aead: aead, buffer: make([]byte, chunkSize+aead.Overhead())}, nil
}

func nonce(index int64) []byte {
	return binary.BigEndian.AppendUint64(make([]byte, 4, 12), uint64(index))
}

func (c *chunks) add(chunk []byte) error {
	_, err := c.file.Write(c.aead.Seal(c.buffer[:0], nonce(c.written), chunk, nil))
	c.written++
	return err
}

func (c *chunks) Read(p []byte) (int, error) {
	for len(c.unread) == 0 {
		if c.read == c.written {
			return 0, io.EOF
		}
		n, err := c.file.ReadAt(c.buffer, c.read*int64(len(c.buffer)))
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		if c.unread, err = c.aead.Open(c.buffer[:0], nonce(c.read), c.buffer[:n], nil); err != nil {
			return 0, fail.New(nil, "the pipe changed while it waited on disk").Hint("check the disk, and try again")
		}
		c.read++
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

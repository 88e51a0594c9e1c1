package spool

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
)

const phrase = "a private phrase;"

func phrases(size int) []byte { return bytes.Repeat([]byte(phrase), size/len(phrase)+1)[:size] }

func drained(t *testing.T, content []byte, dir string, limit int64) *Spool {
	t.Helper()
	s, err := Drain(t.Context(), bytes.NewReader(content), dir, limit)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func TestEverySizeComesBackAndLeavesNothing(t *testing.T) {
	for _, size := range []int{0, 1, inMemory - 1, inMemory, inMemory + 1, inMemory + chunkSize, inMemory + 2*chunkSize + 1} {
		dir, want := t.TempDir(), phrases(size)
		s := drained(t, want, dir, int64(size))
		if got, err := io.ReadAll(s); err != nil || !bytes.Equal(got, want) || s.Size != int64(size) {
			t.Errorf("%d bytes came back as %d, of size %d: %v", size, len(got), s.Size, err)
		}
		_ = s.Close()
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("%d bytes left %v", size, left)
		}
	}
}

func TestTheFileIsSealed(t *testing.T) {
	s := drained(t, phrases(inMemory+2*chunkSize), t.TempDir(), 1<<30)
	stored, err := io.ReadAll(io.NewSectionReader(s.file, 0, 1<<30))
	if err != nil || len(stored) < 2*chunkSize || bytes.Contains(stored, []byte(phrase)) {
		t.Fatalf("the file's %d bytes are not the sealed rest: %v", len(stored), err)
	}
	if err := s.file.Truncate(chunkSize + 16); err != nil { // at the end of a chunk
		t.Fatal(err)
	}
	if _, err := io.ReadAll(s); err == nil {
		t.Error("a file that was cut short reads as whole")
	}
}

func TestItStopsJustPastTheLimit(t *testing.T) {
	if s := drained(t, phrases(2*inMemory), t.TempDir(), inMemory+9); s.Size != inMemory+10 {
		t.Errorf("it read %d bytes", s.Size)
	}
}

func TestFailures(t *testing.T) {
	long := func() io.Reader { return bytes.NewReader(phrases(inMemory + 1)) }
	if _, err := Drain(t.Context(), long(), filepath.Join(t.TempDir(), "gone"), 1<<30); err == nil || !strings.Contains(err.Error(), "vault's folder") {
		t.Errorf("with no folder: %v", err)
	}
	broken := io.MultiReader(long(), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := Drain(t.Context(), broken, t.TempDir(), 1<<30); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("with a broken pipe: %v", err)
	}
	silent, feeder := io.Pipe()
	defer func() { _ = feeder.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_, _ = feeder.Write([]byte("it is reading now"))
		cancel()
	}()
	if _, err := Drain(ctx, silent, t.TempDir(), 1<<30); !errors.Is(err, context.Canceled) {
		t.Errorf("interrupted: %v", err)
	}
}

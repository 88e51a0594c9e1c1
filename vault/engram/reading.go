package engram

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"coffer/internal/fail"
	"coffer/internal/textfile"
	"coffer/vault"
	"coffer/vault/engram/internal/snapshot"
)

// meter counts an import's bytes, and stops them at the limit.
type meter struct {
	in    io.Reader
	total int64
	done  atomic.Int64
}

func errTooLarge() error {
	return fail.New(nil, "the snapshot is past the limit of 2 GiB for an import").Hint("nothing was imported; split it into smaller ones")
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.in.Read(p)
	if m.done.Add(int64(n)) > snapshot.MaxSize {
		return 0, errTooLarge()
	}
	return n, err
}

// item is a record that is ready for the vault.
type item struct {
	kind         vault.Kind
	id, from, to string
	body         []byte
	line         int
	damage       string
}

// reading is a snapshot being read on a goroutine of its own. Its other fields
// are set once batches is closed.
type reading struct {
	batches chan []item
	summary snapshot.Summary
	form    textfile.Form
	err     error
}

func startReading(ctx context.Context, in io.Reader, options ImportOptions) *reading {
	r := &reading{batches: make(chan []item, 2)}
	go func() {
		defer close(r.batches)
		r.err = r.read(ctx, in, options)
		if errors.Is(r.err, textfile.ErrBinary) {
			r.err = fail.New(fail.ErrDamaged, "not an Engram snapshot: it is not text").Hint("name a snapshot.json; unpack it first if it is compressed")
		}
	}()
	return r
}

// next gives a batch, or nil at the end.
func (r *reading) next(ctx context.Context) ([]item, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case batch, open := <-r.batches:
		if !open {
			return nil, r.err
		}
		return batch, nil
	}
}

func (r *reading) read(ctx context.Context, in io.Reader, options ImportOptions) error {
	const batchItems, batchBytes = 1024, 1 << 20
	decoded, err := textfile.NewReader(in, options.Encoding)
	if err != nil {
		return err
	}
	var keys [][]byte
	defer func() {
		for _, key := range keys {
			clear(key)
		}
	}()
	loadKeys := sync.OnceValues(func() (_ [][]byte, err error) {
		keys, err = options.Keys.dataKeys()
		return keys, err
	})
	var batch []item
	size := 0
	send := func() error {
		select {
		case r.batches <- batch:
			batch, size = nil, 0
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	reader := snapshot.Reader{Mode: snapshot.Mode(options.Mode), Keys: loadKeys}
	r.summary, err = reader.Read(decoded, func(record *snapshot.Record) error {
		body := record.Fields.Append(nil)
		batch = append(batch, item{vault.Kind(record.Kind), record.ID, record.Fields.Text("from_id"), record.Fields.Text("to_id"), body, record.Line, record.Damage})
		if size += len(body); len(batch) < batchItems && size < batchBytes {
			return nil
		}
		return send()
	})
	if r.form = decoded.Form(); err != nil || batch == nil {
		return err
	}
	return send()
}

package vault

import (
	"context"
	"iter"
	"runtime"

	"coffer/crypto"
	"coffer/vault/internal/store"
)

// worker is what one goroutine of a pipeline owns.
type worker struct {
	old, renewed *crypto.Sealer
	buffer       []byte
}

// pipeline runs work on every item, on all cores, and then emit on each in
// order. items, which also gives each item's size, and emit run on the calling
// goroutine, so they may use the file. Memory holds a few batches at most.
// renewed may be nil.
func pipeline[T any](ctx context.Context, old, renewed *crypto.DataKey, items iter.Seq2[T, int], work func(*worker, *T), emit func(*T) error) error {
	const batchItems, batchBytes = 128, 512 << 10
	type batch struct {
		worker
		items []T
		done  chan error
	}
	var running []*batch
	// The items point into the file's mapping, so no worker may outlive this call.
	defer func() {
		for _, b := range running {
			<-b.done //nolint:errcheck // an earlier error is already on its way out
		}
	}()
	newBatch := func() *batch {
		b := &batch{worker: worker{old: old.Sealer()}, items: make([]T, 0, batchItems), done: make(chan error, 1)}
		if renewed != nil {
			b.renewed = renewed.Sealer()
		}
		return b
	}
	start := func(b *batch) {
		running = append(running, b)
		go func() {
			b.done <- store.Guard(func() error {
				for i := range b.items {
					work(&b.worker, &b.items[i])
				}
				clear(b.buffer[:cap(b.buffer)])
				return ctx.Err()
			})
		}()
	}
	finishOldest := func() (*batch, error) {
		b := running[0]
		running = running[1:]
		err := <-b.done
		for i := 0; i < len(b.items) && err == nil; i++ {
			err = emit(&b.items[i])
		}
		clear(b.items)
		b.items = b.items[:0]
		return b, err
	}

	next, size := newBatch(), 0
	for item, itemSize := range items {
		next.items = append(next.items, item)
		if size += itemSize; len(next.items) < batchItems && size < batchBytes {
			continue
		}
		start(next)
		var err error
		if size = 0; len(running) <= 3*runtime.GOMAXPROCS(0) {
			next = newBatch()
		} else if next, err = finishOldest(); err != nil {
			return err
		}
	}
	for start(next); len(running) > 0; {
		if _, err := finishOldest(); err != nil {
			return err
		}
	}
	return nil
}

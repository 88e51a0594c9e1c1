package vault

import (
	"context"
	"iter"
	"runtime"
	"sync"

	"coffer/crypto"
	"coffer/vault/internal/store"
)

// worker is what one goroutine of a pipeline owns.
type worker struct {
	old, renewed *crypto.Sealer
	buffer       []byte
}

type batch[T any] struct {
	worker
	items []T
	done  chan error
}

// pipeline runs work on every item, on all cores, and then emit on each in
// order. items, which also gives each item's size, and emit run on the calling
// goroutine, so they may use the file. That goroutine works on a batch itself
// only when it has none to emit. Memory holds a few batches at most.
// renewed may be nil.
func pipeline[T any](ctx context.Context, old, renewed *crypto.DataKey, items iter.Seq2[T, int], work func(*worker, *T), emit func(*T) error) error {
	const batchItems, batchBytes = 64, 512 << 10
	cores := runtime.GOMAXPROCS(0)
	waiting := make(chan *batch[T], 4*cores)
	run := func(b *batch[T]) {
		b.done <- store.Guard(func() error {
			for i := range b.items {
				work(&b.worker, &b.items[i])
			}
			clear(b.buffer[:cap(b.buffer)])
			return ctx.Err()
		})
	}
	// The items point into the file's mapping, so no helper may outlive this call.
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer close(waiting)
	for range cores - 1 {
		helpers.Go(func() {
			for b := range waiting {
				run(b)
				runtime.Gosched() // to a commit that is back from the disk
			}
		})
	}

	var running []*batch[T]
	newBatch := func() *batch[T] {
		b := &batch[T]{worker: worker{old: old.Sealer()}, items: make([]T, 0, batchItems), done: make(chan error, 1)}
		if renewed != nil {
			b.renewed = renewed.Sealer()
		}
		return b
	}
	start := func(b *batch[T]) {
		running = append(running, b)
		waiting <- b
	}
	await := func(b *batch[T]) error {
		for len(b.done) == 0 {
			select {
			case other := <-waiting:
				run(other)
			case err := <-b.done:
				return err
			}
		}
		return <-b.done
	}
	finishOldest := func() (*batch[T], error) {
		b := running[0]
		running = running[1:]
		err := await(b)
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
		if size = 0; len(running) < cap(waiting) {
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

// meanwhile starts work on another goroutine. Each call of wait gives its result.
func meanwhile[T any](work func() (T, error)) (wait func() (T, error)) {
	wait = sync.OnceValues(func() (result T, err error) {
		err = store.Guard(func() error { result, err = work(); return err })
		return result, err
	})
	go func() { _, _ = wait() }()
	return wait
}

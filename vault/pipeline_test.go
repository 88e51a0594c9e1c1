package vault

import (
	"errors"
	"runtime"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"coffer/crypto"
	"coffer/vault/internal/store"
)

func TestPipelineEmitsInOrderAndLeavesNoWorkRunning(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	key, stop := crypto.NewDataKey(make([]byte, 32), [32]byte{}, 1), errors.New("stop")
	defer key.Destroy()
	rapid.Check(t, func(t *rapid.T) {
		runtime.GOMAXPROCS(rapid.IntRange(1, 4).Draw(t, "cores"))
		count, size := rapid.IntRange(0, 3000).Draw(t, "count"), rapid.IntRange(0, 1<<20).Draw(t, "size")
		stopAt, emitted := rapid.IntRange(0, 2*count).Draw(t, "stop"), 0
		var returned atomic.Bool
		err := pipeline(t.Context(), key, nil, func(yield func(int, int) bool) {
			for i := 0; i < count && yield(i, size); {
				i++
			}
		}, func(_ *worker, item *int) {
			if *item = -*item; returned.Load() {
				t.Error("work went on after the pipeline returned")
			}
		}, func(item *int) error {
			if *item != -emitted {
				t.Fatalf("item %d came as %d", emitted, *item)
			}
			if emitted == stopAt {
				return stop
			}
			emitted++
			return nil
		})
		if returned.Store(true); emitted != min(count, stopAt) || errors.Is(err, stop) != (stopAt < count) {
			t.Fatalf("%d items, then %v", emitted, err)
		}
	})
}

// A damaged page panics wherever it is read, and the file is unmapped soon after.
func TestPipelineLeavesNoWorkRunningAfterAPanic(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	key := crypto.NewDataKey(make([]byte, 32), [32]byte{}, 1)
	defer key.Destroy()
	rapid.Check(t, func(t *rapid.T) {
		const count = 3000
		runtime.GOMAXPROCS(rapid.IntRange(1, 4).Draw(t, "cores"))
		stage, at := rapid.SampledFrom([]string{"items", "work", "emit"}).Draw(t, "stage"), rapid.IntRange(0, count-1).Draw(t, "at")
		pass := func(through string, item int) int {
			if through == stage && item == at {
				panic("bad page")
			}
			return item
		}
		var returned atomic.Bool
		err := store.Guard(func() error {
			return pipeline(t.Context(), key, nil, func(yield func(int, int) bool) {
				for i := 0; i < count && yield(pass("items", i), 1); {
					i++
				}
			}, func(_ *worker, item *int) {
				if runtime.Gosched(); returned.Load() {
					t.Error("work went on after the pipeline returned")
				}
				pass("work", *item)
			}, func(item *int) error {
				pass("emit", *item)
				return nil
			})
		})
		if returned.Store(true); !errors.Is(err, ErrDamaged) {
			t.Fatalf("the panic came out as %v", err)
		}
	})
}

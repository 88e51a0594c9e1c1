package store

import (
	"context"
	"errors"
	"path/filepath"
	"testing"
)

func TestAnAbandonedWaitLetsGo(t *testing.T) {
	path := filepath.Join(t.TempDir(), "vault")
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for range 20 {
		release, err := Lock(t.Context(), path)
		check(t, err)
		if _, err := Lock(cancelled, path); !errors.Is(err, context.Canceled) {
			t.Fatalf("a held lock gave %v", err)
		}
		release()
	}
}

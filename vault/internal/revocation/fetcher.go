package revocation

import (
	"container/list"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
)

const (
	maxCached = 100
	grace     = 300 * time.Second
)

// ErrOlder refuses a CRL that was published before one already seen. A server
// or a cache on the way could otherwise undo a revocation.
var ErrOlder = errors.New("the CRL is older than one already seen")

// Fetcher gets CRLs as SS4.4 says. It is safe for concurrent use.
type Fetcher struct {
	learn     func(ctx context.Context, uri string, crl *CRL) error
	transport http.RoundTripper
	elapsed   func() time.Duration // monotonic, so setting the date moves no deadline
	flights   singleflight.Group

	mu     sync.Mutex
	cached map[string]*list.Element // of *cached
	recent list.List                // the last used first
}

type cached struct {
	key   string
	crl   *CRL
	stale time.Duration // on the elapsed clock
}

// NewFetcher gives an empty cache. learn hears of each verified list that
// arrives, in the background too, and may refuse it.
func NewFetcher(learn func(ctx context.Context, uri string, crl *CRL) error) *Fetcher {
	start := time.Now()
	return &Fetcher{
		learn:   learn,
		elapsed: func() time.Duration { return time.Since(start) },
		cached:  map[string]*list.Element{},
	}
}

// Get gives the issuer's list at uri. With an error it may still give a list
// that is authentic but out of date.
func (f *Fetcher) Get(ctx context.Context, issuer Issuer, uri string, now time.Time) (*CRL, error) {
	// A list is believed only under the keys and hosts that it came by.
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q", issuer, uri))
	key := string(sum[:])
	refresh := func() <-chan singleflight.Result {
		return f.flights.DoChan(key, func() (any, error) {
			// Others may be waiting for this fetch after its first caller has gone.
			return nil, f.fetch(context.WithoutCancel(ctx), key, issuer, uri, now)
		})
	}

	if crl, overdue := f.lookUp(key); crl != nil && overdue <= grace {
		if overdue >= 0 {
			refresh()
		}
		return crl, nil
	}
	var err error
	select {
	case result := <-refresh():
		err = result.Err
	case <-ctx.Done():
		err = ctx.Err()
	}
	crl, overdue := f.lookUp(key)
	switch {
	case err != nil:
	case crl == nil:
		err = errors.New("too many CRLs are in use at once")
	case overdue > grace:
		err = fmt.Errorf("the CRL was due for renewal at %s", crl.NextUpdate.Format(time.RFC3339))
	}
	return crl, err
}

func (f *Fetcher) lookUp(key string) (crl *CRL, overdue time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	element := f.cached[key]
	if element == nil {
		return nil, 0
	}
	f.recent.MoveToFront(element)
	entry := element.Value.(*cached)
	return entry.crl, f.elapsed() - entry.stale
}

func (f *Fetcher) fetch(ctx context.Context, key string, issuer Issuer, uri string, now time.Time) error {
	asked := f.elapsed()
	data, err := f.download(ctx, issuer, uri)
	if err != nil {
		return err
	}
	crl, err := openCRL(data, issuer)
	if err != nil {
		return err
	}
	if old, _ := f.lookUp(key); old != nil && crl.Published.Before(old.Published) {
		return ErrOlder
	}
	if err := f.learn(ctx, uri, crl); err != nil {
		return err
	}
	// A next_update centuries away must not overflow the deadline.
	const year = 365 * 24 * time.Hour
	f.store(&cached{key, crl, asked + min(max(crl.NextUpdate.Sub(now), -year), year)})
	return nil
}

func (f *Fetcher) store(entry *cached) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if old := f.cached[entry.key]; old != nil {
		// The same list served again gets no more time, whatever the date says.
		if held := f.recent.Remove(old).(*cached); held.crl.NextUpdate.Equal(entry.crl.NextUpdate) {
			entry.stale = min(entry.stale, held.stale)
		}
	} else if f.recent.Len() == maxCached {
		delete(f.cached, f.recent.Remove(f.recent.Back()).(*cached).key)
	}
	f.cached[entry.key] = f.recent.PushFront(entry)
}

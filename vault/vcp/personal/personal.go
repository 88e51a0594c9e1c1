// Package personal stores a person's context for a session, encrypted as
// section SS1 of the VCP security specification says.
//
// Signals go in and never come out: no function returns a signal or the score,
// only the modelsafe.Context that they lead to.
package personal

import (
	"context"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"coffer/internal/fail"
	"coffer/internal/textfile"
	"coffer/vault"
	"coffer/vault/vcp/internal/redisdb"
	"coffer/vault/vcp/modelsafe"
	"coffer/vault/vcp/personal/internal/signals"
)

const (
	ttlVariable = "VCP_SESSION_TTL_SECONDS"
	defaultTTL  = 900 * time.Second
	maxContext  = 64 << 10
	maxHistory  = 100
	maxID       = 256
)

// Config says where contexts are kept.
type Config struct {
	// Getenv gives VCP_CONTEXT_ENCRYPTION_KEY and VCP_SESSION_TTL_SECONDS.
	Getenv func(name string) string
	// RedisURL names the store, which is the vault if it is empty.
	RedisURL string
	// Vault is called only if the store or the key is in the vault.
	Vault func() (*vault.Vault, error)
}

// Store holds sessions. It is a modelsafe.Viewer, and safe for concurrent use.
type Store struct {
	shelf shelf
	keys  func(ctx context.Context, create bool) (keys, error)
	ttl   time.Duration
	now   func() time.Time
}

// stored is a session as a shelf holds it.
type stored struct {
	Context string   `json:"context"`
	History []string `json:"history"` // oldest first, ending with Context
	// unbounded marks a value that another writer left without an expiry.
	unbounded bool
}

// A shelf keeps sealed sessions until they expire.
type shelf interface {
	get(ctx context.Context, session string) (stored, error)
	// swap replaces a session atomically, and removes it for an empty Context.
	// It may call change more than once.
	swap(ctx context.Context, session string, ttl time.Duration, change func(stored) (stored, error)) error
}

// Open gives the store. Without VCP_CONTEXT_ENCRYPTION_KEY it uses a key kept
// in the vault, and without either it fails: nothing is ever stored in the clear.
func Open(c Config) (s *Store, err error) {
	s = &Store{ttl: defaultTTL, now: time.Now}
	if given := strings.TrimSpace(c.Getenv(ttlVariable)); given != "" {
		seconds, err := strconv.ParseInt(given, 10, 32)
		if err != nil || seconds < 1 {
			return nil, fail.New(fail.ErrUsage, "%s is %.20q, not a number of seconds above zero", ttlVariable, given)
		}
		s.ttl = time.Duration(seconds) * time.Second
	}
	if list := c.Getenv(keyVariable); list != "" {
		given, err := parseKeys(list)
		if err != nil {
			return nil, err
		}
		s.keys = func(context.Context, bool) (keys, error) { return given, nil }
	}
	if c.RedisURL != "" {
		server, err := redisdb.Parse(c.RedisURL)
		if err != nil {
			return nil, err
		}
		if s.shelf = (redisShelf{server}); s.keys != nil {
			return s, nil
		}
	}
	v, err := c.Vault()
	if err != nil && s.shelf != nil {
		return nil, fail.New(nil, "%w", err).Hint("or set %s; a context is never stored unencrypted", keyVariable)
	} else if err != nil {
		return nil, err
	}
	if s.now = v.File().Now; s.shelf == nil {
		s.shelf = vaultShelf{v}
	}
	if s.keys == nil {
		s.keys = func(ctx context.Context, create bool) (keys, error) { return keptKeys(ctx, v, create) }
	}
	return s, nil
}

// Receipt is what a Put may tell.
type Receipt struct {
	TTL time.Duration
	// Unweighted names the dimensions whose category the specification does not
	// list. They count for nothing, which is wrong if it is a misspelling.
	Unweighted []string
}

// Put stores the specification's JSON as the session's context, adds it to the
// history, and starts the TTL again. Another user's session is vault.ErrRefused.
func (s *Store) Put(ctx context.Context, session, user string, r io.Reader) (Receipt, error) {
	if err := checkIDs(session, user); err != nil {
		return Receipt{}, err
	}
	data, _, err := textfile.ReadAll(r, maxContext, "")
	if err != nil {
		return Receipt{}, err
	}
	defer clear(data)
	plaintext, read, err := signals.Prepare(data, session, user)
	if err != nil {
		return Receipt{}, fail.New(nil, "not a session context: %w", err).
			Hint(`nothing was stored; "coffer context put --help" shows one`)
	}
	defer clear(plaintext)
	k, err := s.keys(ctx, true)
	if err != nil {
		return Receipt{}, err
	}
	sealed, err := k.seal(plaintext, s.now())
	if err != nil {
		return Receipt{}, err
	}
	return Receipt{s.ttl, read.Unweighted}, s.shelf.swap(ctx, session, s.ttl, func(old stored) (stored, error) {
		view, err := s.resume(k, old, session, user)
		if !view.Active {
			old.History = nil // it may be another user's
		}
		return stored{Context: sealed, History: append(old.History[max(0, len(old.History)-maxHistory+1):], sealed)}, err
	})
}

// View gives all that a model may know of a session. One that is missing,
// expired or does not decrypt is not Active; another user's is vault.ErrRefused.
func (s *Store) View(ctx context.Context, session, user string) (modelsafe.Context, error) {
	k, held, err := s.load(ctx, session, user)
	if err != nil {
		return modelsafe.Context{}, err
	}
	return s.resume(k, held, session, user)
}

// Snapshot is the model's view of a session at an earlier time.
type Snapshot struct {
	Time time.Time `json:"time"`
	modelsafe.Context
}

// History gives a session's last 100 snapshots, oldest first.
func (s *Store) History(ctx context.Context, session, user string) ([]Snapshot, error) {
	history := []Snapshot{}
	k, held, err := s.load(ctx, session, user)
	if err != nil {
		return nil, err
	}
	if view, err := s.resume(k, held, session, user); !view.Active {
		return history, err
	}
	for _, sealed := range held.History {
		if read, at, ok := s.read(k, sealed, session, 0); ok && read.User == user {
			history = append(history, Snapshot{at, read.View})
		}
	}
	return history, nil
}

// Remove ends a session before its time, with its history.
func (s *Store) Remove(ctx context.Context, session, user string) error {
	k, _, err := s.load(ctx, session, user)
	if err != nil {
		return err
	}
	return s.shelf.swap(ctx, session, 0, func(old stored) (stored, error) {
		view, err := s.resume(k, old, session, user)
		if err == nil && !view.Active {
			err = fail.New(vault.ErrNotFound, "there is no active session %q", session)
		}
		return stored{}, err
	})
}

func (s *Store) load(ctx context.Context, session, user string) (keys, stored, error) {
	if err := checkIDs(session, user); err != nil {
		return nil, stored{}, err
	}
	k, err := s.keys(ctx, false)
	if err != nil {
		return nil, stored{}, err
	}
	held, err := s.shelf.get(ctx, session)
	return k, held, err
}

// resume opens a session for its owner (SS5.8).
func (s *Store) resume(k keys, held stored, session, user string) (modelsafe.Context, error) {
	var ttl time.Duration
	if held.unbounded {
		ttl = s.ttl
	}
	read, _, ok := s.read(k, held.Context, session, ttl)
	switch {
	case !ok:
		return modelsafe.Context{}, nil
	case read.User != user:
		return modelsafe.Context{}, fail.New(vault.ErrRefused, "the session %q belongs to another user", session).
			Hint("nothing was read or changed; use a session of your own")
	}
	return read.View, nil
}

func (s *Store) read(k keys, sealed, session string, ttl time.Duration) (signals.Session, time.Time, bool) {
	plaintext, at := k.open(sealed, s.now(), ttl)
	defer clear(plaintext)
	read, err := signals.Read(plaintext)
	// Fernet binds no name, so a token copied from another session shows only here.
	return read, at, err == nil && read.ID == session
}

func checkIDs(session, user string) error {
	for _, id := range [][2]string{{"session", session}, {"user", user}} {
		if id[1] == "" || len(id[1]) > maxID || !utf8.ValidString(id[1]) || strings.ContainsFunc(id[1], unicode.IsControl) {
			return fail.New(fail.ErrUsage, "a %s id must be 1 to %d bytes of text, without control characters", id[0], maxID)
		}
	}
	return nil
}

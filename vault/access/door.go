package access

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"coffer/vault"
	"coffer/vault/access/internal/token"
)

const (
	maxTokens = 1024 // checked ones that are kept

	// How many refusals are logged one by one before a tally thins them out.
	freeStrangers = 16
	freeShutOut   = 128
)

// denial is a refused call.
type denial struct {
	said   string // what the agent is told
	why    string // what the log says, if that is more
	next   string // what the operator can do about a token that starts no server
	record vault.Heading
	strike strike
	status int // over HTTP; 0 for an answer inside the protocol
	retry  int // seconds
	// mistake marks a malformed call, which the log has as failed.
	mistake bool
	// logged marks one that has its entry, or is to have none.
	logged bool
	// counted marks one whose strike is on the grant's watch.
	counted bool
}

func renewHint(name string) string { return `get a new token with "coffer grant renew ` + name + `"` }

func (d *denial) Error() string { return d.said }

func mistake(format string, args ...any) *denial {
	return &denial{said: fmt.Sprintf(format, args...), mistake: true}
}

// pass is a grant as a server holds it.
type pass struct {
	Grant
	hours    hours
	revision [32]byte // the record's digest
	watch    *watch
}

// barred is a token of the vault's that is being refused.
type barred struct {
	tally
	last    denial
	version [32]byte // the vault's, at that refusal
}

// door decides who may call. Its lock is taken inside transactions, and is
// never held while waiting for the vault.
type door struct {
	mu        sync.Mutex
	version   [32]byte
	public    ed25519.PublicKey
	tokens    map[string]token.Claims // by digest; their signatures are good
	passes    map[string]*pass        // by name
	shutOut   map[string]*barred      // by the token's digest
	strangers tally
}

func newDoor() *door {
	return &door{tokens: map[string]token.Claims{}, passes: map[string]*pass{}, shutOut: map[string]*barred{}}
}

// knows reports whether a token's signature has been found good.
func (d *door) knows(signed string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, known := d.tokens[token.Digest(signed)]
	return known
}

// follow drops all that the vault no longer says.
func (d *door) follow(tx *vault.Tx) error {
	if tx.Version() == d.version {
		return nil
	}
	key, err := readKeyHeading(tx)
	if err != nil && !errors.Is(err, vault.ErrNotFound) {
		return err
	}
	if !d.public.Equal(ed25519.PublicKey(key.public)) {
		d.public = key.public
		clear(d.tokens)
	}
	for name, p := range d.passes {
		if h, err := tx.Stat(grantKind, name); err != nil || h.Digest() != p.revision {
			delete(d.passes, name)
		}
	}
	d.version = tx.Version()
	return nil
}

func (d *door) claims(signed, digest string) (token.Claims, bool) {
	claims, known := d.tokens[digest]
	if known || d.public == nil {
		return claims, known
	}
	claims, err := token.Check(d.public, signed)
	if err != nil {
		return claims, false
	}
	if len(d.tokens) >= maxTokens {
		clear(d.tokens)
	}
	d.tokens[digest] = claims
	return claims, true
}

func (d *door) pass(tx *vault.Tx, name string) (*pass, error) {
	if p := d.passes[name]; p != nil {
		return p, nil
	}
	h, err := tx.Stat(grantKind, name)
	if err != nil {
		return nil, err
	}
	p := &pass{revision: h.Digest()}
	if p.Grant, err = load(tx, name); err != nil {
		return nil, err
	}
	if p.hours, err = readHours(p.Hours); err != nil {
		return nil, err
	}
	p.watch = newWatch(p.Limits)
	d.passes[name] = p
	return p, nil
}

// admit checks the token, the grant, its hours and its rate. It sets c.actor
// if the token is the vault's, and c.grant if it is that grant's current one.
func (d *door) admit(tx *vault.Tx, c *call, signed string) error {
	digest := token.Digest(signed)
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.follow(tx); err != nil {
		return err
	}
	claims, good := d.claims(signed, digest)
	if !good {
		return d.thinStranger(&denial{said: "the token is not one of this vault's", status: http.StatusUnauthorized}, c.now)
	}
	c.actor = actorOf(claims.Name, claims.GrantID)
	p, err := d.pass(tx, claims.Name)
	if err != nil && !errors.Is(err, vault.ErrNotFound) {
		return err
	}
	refused := &denial{status: http.StatusUnauthorized}
	switch {
	case p == nil || p.ID != claims.GrantID:
		refused.said, refused.next = "the grant was revoked", `make another with "coffer grant add"`
	case p.tokenDigest != digest:
		refused.said, refused.next = "the token was replaced by a newer one", "paste the newer snippet, or "+renewHint(p.Name)
	case c.now.After(claims.Ends.Add(skew)) || c.now.After(p.Expires.Add(skew)):
		refused.said, refused.next = "the grant has expired", renewHint(p.Name)
	case c.now.Before(claims.Issued.Add(-skew)):
		refused.said = "the token was issued in the future; check the clocks"
	default:
		c.grant = p
		refused = p.closed(c)
	}
	if refused != nil {
		return d.thinShutOut(refused, digest, c.now)
	}
	if c.op.class != classProtocol {
		delete(d.shutOut, digest)
	}
	if wait := p.watch.spend(c.op.class, c.now); wait > 0 {
		return &denial{said: fmt.Sprintf("rate limit reached; retry in %d s", wait), status: http.StatusTooManyRequests, retry: wait, strike: strikeFlood}
	}
	return nil
}

// closed says why a valid token is of no use just now.
func (p *pass) closed(c *call) *denial {
	switch {
	case p.Suspended != nil || p.watch.tripped != "":
		return &denial{said: "the grant is suspended until an operator resumes it", status: http.StatusForbidden,
			next: `"coffer grant ls" says why, and "coffer grant resume ` + p.Name + `" lifts it`}
	// A client that starts before its hours would otherwise stay disconnected all day.
	case c.op.class != classProtocol && !p.hours.open(c.now):
		return &denial{said: "the grant is outside its hours, " + p.Hours, status: http.StatusForbidden}
	}
	return nil
}

func (d *door) thinShutOut(refused *denial, digest string, now time.Time) *denial {
	if d.shutOut[digest] == nil {
		if len(d.shutOut) >= maxTokens {
			return d.thinStranger(refused, now)
		}
		d.shutOut[digest] = new(barred)
	}
	b := d.shutOut[digest]
	b.last, b.version = *refused, d.version
	return thin(refused, &b.tally, freeShutOut, now)
}

// repeat gives a token's last refusal again. It gives nil if the vault has
// changed since, or if this one is due an entry.
func (d *door) repeat(signed string, version [32]byte, now time.Time) *denial {
	d.mu.Lock()
	defer d.mu.Unlock()
	b := d.shutOut[token.Digest(signed)]
	if b == nil || b.version != version {
		return nil
	}
	after := b.tally
	if logged, _ := after.next(freeShutOut, now); logged {
		return nil
	}
	b.tally = after
	return new(b.last)
}

func (d *door) thinStranger(refused *denial, now time.Time) *denial {
	return thin(refused, &d.strangers, freeStrangers, now)
}

func thin(refused *denial, t *tally, free uint64, now time.Time) *denial {
	logged, note := t.next(free, now)
	refused.why, refused.logged = refused.said+note, !logged
	return refused
}

// locked runs do on what the door's lock guards.
func (d *door) locked(do func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	do()
}

// Package anchor puts a log's signed head where the vault's holder cannot
// change it: in a file, with an RFC 3161 timestamp authority, or in an Ethereum
// transaction. It uses the network only through a URL that it is given.
package anchor

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/wire"
)

// Kind is a way of anchoring.
type Kind string

// The kinds.
const (
	KindFile      Kind = "file"
	KindTimestamp Kind = "timestamp"
	KindEthereum  Kind = "ethereum"
)

// Place takes a signed checkpoint, and gives a receipt for it.
type Place interface {
	Anchor(ctx context.Context, checkpoint []byte) (Receipt, error)
}

// Receipt says where a checkpoint was put.
type Receipt struct {
	Kind       Kind
	Checkpoint []byte
	// Where is a file's path, an authority's name or a transaction's hash.
	Where string
	// Time is the authority's or the block's. It is zero for a file, and for a
	// transaction that was not yet mined.
	Time time.Time
	// Response is the authority's TimeStampResp, and Root the certificate that
	// it was found to chain to, both in DER.
	Response, Root []byte
	// Chain is the Ethereum chain's id.
	Chain uint64
}

// Size is the number of entries that the receipt covers.
func (r Receipt) Size() int64 {
	_, c, _ := audit.ParseCheckpoint(r.Checkpoint)
	return c.Size
}

// Pending reports a transaction that had been sent but not mined.
func (r Receipt) Pending() bool { return r.Kind == KindEthereum && r.Time.IsZero() }

// String says where the anchor is. Escape it for a terminal.
func (r Receipt) String() string {
	switch r.Kind {
	case KindTimestamp:
		return fmt.Sprintf("timestamp of %s by %s", r.Time.Format(time.RFC3339), r.Where)
	case KindEthereum:
		return fmt.Sprintf("transaction %s on chain %d", r.Where, r.Chain)
	}
	return fmt.Sprintf("%s %s", r.Kind, r.Where)
}

const (
	version    = 1
	maxSeconds = 1 << 38 // past any date that a timestamp can hold
)

// Marshal gives the receipt as it is stored.
func (r Receipt) Marshal() []byte {
	w := wire.Writer{version}
	w.String(string(r.Kind))
	w.Bytes(r.Checkpoint)
	w.String(r.Where)
	w.U64(uint64(max(r.Time.Unix(), 0)))
	w.Bytes(r.Response)
	w.Bytes(r.Root)
	w.U64(r.Chain)
	return w
}

// ParseReceipt reads what Marshal wrote. The receipt points into stored.
func ParseReceipt(stored []byte) (Receipt, error) {
	in := wire.NewReader(stored)
	if in.U8() != version {
		in.Fail()
	}
	r := Receipt{Kind: Kind(in.String()), Checkpoint: in.Bytes(), Where: in.String()}
	if seconds := in.U64(); seconds > maxSeconds {
		in.Fail()
	} else if seconds > 0 {
		r.Time = time.Unix(int64(seconds), 0).UTC()
	}
	r.Response, r.Root, r.Chain = in.Bytes(), in.Bytes(), in.U64()
	return r, in.Done()
}

// ErrUnchecked says that the place could not be asked, which shows nothing either way.
var ErrUnchecked = errors.New("not checked")

func unchecked(format string, args ...any) error { return fail.New(ErrUnchecked, format, args...) }

// Checker asks places whether they still vouch for receipts. The zero value
// uses no network.
type Checker struct {
	// Roots, if set, replaces the root that each timestamp was made under.
	Roots *x509.CertPool
	// Node, if set, is asked for transactions.
	Node *Ethereum
}

// Check gives nil if the place vouches for the receipt's checkpoint,
// ErrUnchecked if it cannot be asked, and fail.ErrDamaged if it says otherwise.
func (c Checker) Check(ctx context.Context, r Receipt) error {
	switch {
	case r.Kind == KindFile:
		return checkFile(r)
	case r.Kind == KindTimestamp:
		return checkTimestamp(r, c.Roots)
	case r.Kind != KindEthereum:
		return unchecked("this coffer does not know that kind of anchor")
	case c.Node == nil:
		return unchecked("no node was given")
	}
	return c.Node.check(ctx, r)
}

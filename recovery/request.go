package recovery

import (
	"crypto/rand"
	"crypto/sha256"
	"slices"
	"strings"
	"time"

	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/internal/wire"
	"coffer/signer"
)

// maxReason is the longest reason, in bytes. A member must be able to see all
// of it on one screen with the rest of the request.
const maxReason = 400

// Request asks a council to give its vault to a successor or, in a drill, to
// show that it could. Anyone with the vault's file can make one. A member
// trusts it for its check code, and learns the vault from their own share.
type Request struct {
	VaultID   [32]byte
	Council   *Council
	Created   time.Time
	Reason    string
	Successor *signer.Identity // nil in a drill

	nonce [16]byte
}

// NewRequest makes a request that differs from every other.
func NewRequest(vaultID [32]byte, council *Council, successor *signer.Identity, reason string, now time.Time) (*Request, error) {
	reason = strings.TrimSpace(reason)
	if err := CheckReason(reason); err != nil {
		return nil, err
	}
	r := &Request{VaultID: vaultID, Council: council, Created: now.UTC().Truncate(time.Second), Reason: reason, Successor: successor}
	rand.Read(r.nonce[:])
	return r, nil
}

// CheckReason refuses a reason that is too long, as it is or as it is shown.
func CheckReason(reason string) error {
	if size := max(len(reason), len(text.Escape(reason))); size > maxReason {
		return fail.New(fail.ErrUsage, "the reason has %d bytes, and the limit is %d", size, maxReason).
			Hint("a sentence is enough; tell the members the rest when they call")
	}
	return nil
}

// IsDrill reports whether the request only tests the members.
func (r *Request) IsDrill() bool { return r.Successor == nil }

// ID is the hash of the whole request.
func (r *Request) ID() [32]byte {
	return sha256.Sum256(slices.Concat([]byte("coffer request v1\x00"), r.marshal()))
}

// terms gives what a member's signature commits to besides their own share.
func (r *Request) terms() (context string, successor [32]byte) {
	if r.IsDrill() {
		return drillContext, successor
	}
	return delegationContext, r.Successor.Public.ID()
}

// Text gives the request as armoured text.
func (r *Request) Text() []byte {
	return requestText.encode(r.marshal())
}

func (r *Request) marshal() []byte {
	w := wire.Writer{formatVersion}
	w.Fixed(r.nonce[:])
	w.Fixed(r.VaultID[:])
	w.Time(r.Created)
	w.String(r.Reason)
	w.Bool(r.IsDrill())
	if !r.IsDrill() {
		w.Bytes(r.Successor.Marshal())
	}
	w.Bytes(r.Council.Marshal())
	return w
}

// ParseRequest finds the one request in text, which may be as mail, chat or
// Windows left it.
func ParseRequest(text []byte) (*Request, error) {
	payload, err := requestText.findOne(text)
	if err != nil {
		return nil, err
	}
	return unmarshalRequest(payload)
}

func unmarshalRequest(payload []byte) (*Request, error) {
	r, err := newReader("request", payload)
	if err != nil {
		return nil, err
	}
	request := &Request{}
	r.Fixed(request.nonce[:])
	r.Fixed(request.VaultID[:])
	request.Created, request.Reason = r.Time(), r.String()
	if drill := r.Bool(); !drill {
		request.Successor = new(readIdentity(r))
	}
	council := r.Bytes()
	if r.Done() != nil || CheckReason(request.Reason) != nil {
		return nil, malformed("request")
	}
	if request.Council, err = ParseCouncil(council); err != nil {
		return nil, err
	}
	return request, nil
}

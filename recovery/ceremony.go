package recovery

import (
	"bytes"
	"errors"

	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/internal/text"
	"coffer/recovery/shamir"
	"coffer/signer"
)

// Why a request or an approval does not count, and why a ceremony cannot end.
var (
	ErrForeign  = errors.New("belongs to another vault")
	ErrStale    = errors.New("belongs to another council or request")
	ErrAltered  = errors.New("was altered")
	ErrRepeated = errors.New("was handed in before")
	ErrTooFew   = errors.New("too few approvals")
)

// Ceremony gathers the approvals of one request. Its whole state is the
// request and the approvals that counted, all of them public; to resume it,
// convene again and hand them in again. It holds no share between calls.
type Ceremony struct {
	request   *Request
	id        [32]byte
	successor *crypto.Principal
	approvals []*Approval // by member; nil until they approve
}

// CheckCouncil refuses a request that was not made for this vault and this very
// council.
func (r *Request) CheckCouncil(vaultID [32]byte, council *Council) error {
	switch {
	case r.VaultID != vaultID:
		return fail.New(ErrForeign, "the request is for vault %s, and this is vault %s", ShortID(r.VaultID), ShortID(vaultID)).
			Hint("name the right file with --vault")
	case r.Council.Generation > council.Generation:
		return fail.New(ErrStale, "the request is for council generation %d, and this file has only generation %d", r.Council.Generation, council.Generation).
			Hint("this is an older copy of the vault; use the one that the request was made from")
	case r.Council.Generation < council.Generation:
		return fail.New(ErrStale, "the request is void: the council has had new shares since (generation %d, now %d)", r.Council.Generation, council.Generation).
			Hint(`make a new one with "coffer recover start"`)
	case !bytes.Equal(r.Council.Marshal(), council.Marshal()):
		return fail.New(errors.Join(ErrAltered, fail.ErrDamaged), "the council in the request is not the vault's").
			Hint(`make a new request with "coffer recover start"`)
	}
	return nil
}

// Convene starts on a request, given the vault's own id and council. It
// borrows successor, the principal of the request's new key; a drill has none.
func Convene(vaultID [32]byte, council *Council, request *Request, successor *crypto.Principal) (*Ceremony, error) {
	if err := request.CheckCouncil(vaultID, council); err != nil {
		return nil, err
	}
	if !request.IsDrill() && (successor == nil || !successor.Owns(request.Successor.Public)) {
		return nil, fail.New(fail.ErrUnlock, "only %s can go on with this request", request.Successor)
	}
	return &Ceremony{request, request.ID(), successor, make([]*Approval, len(council.Members))}, nil
}

// Request gives what the ceremony was convened for.
func (c *Ceremony) Request() *Request { return c.request }

// Text gives the ceremony's whole state: the request, and the approvals that
// counted. ParseRequest and HandIn each find their part in it.
func (c *Ceremony) Text() []byte {
	state := c.request.Text()
	for _, a := range c.approvals {
		if a != nil {
			state = append(append(state, '\n'), a.Text()...)
		}
	}
	return state
}

// Verdict is what became of one approval. Approval is nil if it could not be
// read, and Err is nil if it counted.
type Verdict struct {
	Approval *Approval
	Err      error
}

// HandIn adds each approval in text, which may be as mail, chat or Windows
// left it. There is always at least one verdict.
func (c *Ceremony) HandIn(text []byte) []Verdict {
	var verdicts []Verdict
	for _, block := range approvalText.find(text) {
		v := Verdict{Err: block.Err}
		if v.Err == nil {
			v.Approval, v.Err = unmarshalApproval(block.Payload)
		}
		if v.Err == nil {
			v.Err = c.add(v.Approval)
		}
		verdicts = append(verdicts, v)
	}
	return verdicts
}

// add counts an approval, or says why not and changes nothing.
func (c *Ceremony) add(a *Approval) error {
	r, council := c.request, c.request.Council
	const again = "ask them to answer this request"
	switch {
	case a.vaultID != r.VaultID:
		return fail.New(ErrForeign, "the approval from %s is for another vault (%s)", a.Member, ShortID(a.vaultID)).Hint(again)
	case a.generation != council.Generation:
		return fail.New(ErrStale, "the approval from %s is stale: it is for council generation %d, not %d", a.Member, a.generation, council.Generation).Hint(again)
	case a.drill && !r.IsDrill():
		return fail.New(ErrStale, "the approval from %s answers a drill, not this request", a.Member).Hint(again)
	case a.request != c.id:
		return fail.New(ErrStale, "the approval from %s answers another request", a.Member).Hint(again)
	}
	i := int(a.number) - 1
	if i < 0 || i >= len(council.Members) || a.Member != council.Members[i].Name || a.drill != r.IsDrill() || !c.genuine(i, a) {
		return fail.New(errors.Join(ErrAltered, fail.ErrDamaged), "the approval from %s was altered or forged", a.Member).
			Hint("ask them to approve again")
	}
	if c.approvals[i] != nil {
		return fail.New(ErrRepeated, "the approval from %s is a repeat: they have approved already, and count once", a.Member)
	}
	c.approvals[i] = a
	return nil
}

// genuine checks member i's signature, and their share against its commitment.
func (c *Ceremony) genuine(i int, a *Approval) bool {
	r, member := c.request, c.request.Council.Members[i]
	purpose, successor := r.terms()
	statement := r.Council.statement(r.VaultID, i, c.id, successor)
	if !member.Public.Verify(purpose, statement, a.signature) {
		return false
	}
	if r.IsDrill() {
		return member.commitment.checkProof(statement, a.evidence)
	}
	plain, err := c.successor.Unwrap(handoverContext(c.id), a.evidence)
	defer clear(plain)
	return err == nil && commit(plain) == member.commitment
}

// HasApproved reports whether the member at index i of the council has counted.
func (c *Ceremony) HasApproved(i int) bool { return c.approvals[i] != nil }

// Approved lists the members who have counted, in the council's order.
func (c *Ceremony) Approved() []signer.Identity { return c.members(true) }

// Waiting lists the members who could still approve.
func (c *Ceremony) Waiting() []signer.Identity { return c.members(false) }

func (c *Ceremony) members(approved bool) []signer.Identity {
	var members []signer.Identity
	for i, member := range c.request.Council.Members {
		if c.HasApproved(i) == approved {
			members = append(members, member.Identity)
		}
	}
	return members
}

// Missing is the number of approvals short of the threshold.
func (c *Ceremony) Missing() int { return max(0, c.request.Council.Threshold-len(c.Approved())) }

// Reconstitute gives the principal that R derives, which the caller destroys,
// and the delegations for Council.CheckDelegations.
func (c *Ceremony) Reconstitute() (recovered *crypto.Principal, delegations []byte, err error) {
	council := c.request.Council
	if c.request.IsDrill() {
		return nil, nil, errors.New("a drill gathers no shares, so it cannot recover the vault")
	}
	if missing := c.Missing(); missing > 0 {
		return nil, nil, fail.New(ErrTooFew, "too few approvals: %d of the %d needed", council.Threshold-missing, council.Threshold).
			Hint("get %s from %s", text.Count(missing, "more approval"), list(c.Waiting(), "or"))
	}
	var points []shamir.Share
	for _, a := range c.approvals {
		if a == nil {
			continue
		}
		plain, err := c.successor.Unwrap(handoverContext(c.id), a.evidence)
		if err != nil {
			return nil, nil, err
		}
		defer clear(plain)
		s, err := parseShare(plain)
		if err != nil {
			return nil, nil, err
		}
		points = append(points, s.point)
	}
	r, err := shamir.Combine(points)
	if err != nil {
		return nil, nil, err
	}
	defer clear(r)
	recovered = recoveryPrincipal(r, c.request.VaultID)
	if !recovered.Owns(council.recoveryKey) {
		recovered.Destroy()
		return nil, nil, fail.New(fail.ErrDamaged, "the shares are genuine, but do not give the council's recovery key").
			Hint("the vault's keyring is damaged; try a backup")
	}
	return recovered, marshalDelegations(c.id, c.approvals), nil
}

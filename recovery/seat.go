package recovery

import (
	"context"
	"errors"
	"slices"
	"strings"

	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/internal/secret"
	"coffer/internal/text"
	"coffer/signer"
	"coffer/signer/sshagent"
)

// Seat is a member who has opened their share and may now answer a request.
type Seat struct {
	Member signer.Identity
	// VaultName is what the vault was called when the share was dealt. It
	// comes from inside the share, as the request has no name to claim.
	VaultName string

	request   *Request
	index     int
	principal *crypto.Principal
	share     *secret.Buffer
}

// Sit opens a share with the signers' keys: that of the member with this name
// or, with no name, of the first member whose key they hold. Close the seat.
func (r *Request) Sit(ctx context.Context, name string, signers ...signer.Signer) (*Seat, error) {
	members := r.Council.Members
	named := func(m Member) bool { return name == "" || strings.EqualFold(m.Name, name) }
	if !slices.ContainsFunc(members, named) {
		return nil, fail.New(fail.ErrUsage, "the council has no member called %s", text.Escape(name)).
			Hint("its members are %s", Names(r.Council.Cards()))
	}
	// One member's trouble, such as a blocked card, must not hide another's key.
	var tried []signer.Identity
	var trouble, mistyped error
	for i, member := range members {
		if !named(member) {
			continue
		}
		principal, err := signer.Derive(ctx, member.Identity, signers...)
		switch {
		case err == nil:
			return r.openShare(i, principal)
		case errors.Is(err, fail.ErrPassword):
			mistyped = err
		case errors.Is(err, signer.ErrWrongKey):
			tried = append(tried, member.Identity)
		case !errors.Is(err, signer.ErrAbsent):
			return nil, err
		case err != signer.ErrAbsent: //nolint:errorlint // keep the answer that has a reason
			trouble = err
		}
	}
	if mistyped != nil {
		return nil, mistyped
	}
	if len(tried) > 0 {
		return nil, fail.New(errors.Join(fail.ErrUnlock, signer.ErrWrongKey), "that does not open the share of %s", list(tried, "or")).
			Hint("try again; it must be just what the card was made with")
	}
	absent := fail.New(errors.Join(fail.ErrUnlock, signer.ErrAbsent), "no member's key is here")
	if name != "" {
		absent = fail.New(errors.Join(fail.ErrUnlock, signer.ErrAbsent), "the key of %s is not here", name)
	}
	if trouble != nil {
		absent = absent.Hint("%v", trouble)
	}
	for _, member := range members {
		if named(member) {
			absent = absent.Hint("looked for %s", member.Identity)
		}
	}
	if slices.ContainsFunc(members, func(m Member) bool { return named(m) && m.Key.Kind == sshagent.Kind }) {
		absent = absent.Hint(`load an SSH key with "ssh-add FILE", and try again`)
	}
	return nil, absent
}

// openShare takes over the principal.
func (r *Request) openShare(i int, principal *crypto.Principal) (*Seat, error) {
	member := r.Council.Members[i]
	refuse := func(format string, args ...any) (*Seat, error) {
		principal.Destroy()
		return nil, fail.New(fail.ErrDamaged, format, args...).Hint("the request is false or damaged; do not approve it, and tell the convener")
	}
	plain, err := principal.Unwrap(shareContext, member.wrappedShare)
	defer clear(plain)
	if err != nil || commit(plain) != member.commitment {
		return refuse("the share in the request is not the one dealt to %s", member.Name)
	}
	s, err := parseShare(plain)
	switch {
	case err != nil:
		return refuse("%w", err)
	case s.vaultID != r.VaultID:
		return refuse("the request claims to be for vault %s, but your share belongs to %q (%s)", ShortID(r.VaultID), text.Escape(s.vaultName), ShortID(s.vaultID))
	case s.generation != r.Council.Generation || s.threshold != r.Council.Threshold || s.total != len(r.Council.Members) || int(s.point.X) != i+1:
		return refuse("the request describes another council than your share does: %d of %d, generation %d", s.threshold, s.total, s.generation)
	}
	return &Seat{Member: member.Identity, VaultName: s.vaultName, request: r, index: i, principal: principal, share: secret.From(plain)}, nil
}

// Approve answers the request, if code is its check code. In a drill the share
// stays where it is.
func (s *Seat) Approve(code string) (*Approval, error) {
	r := s.request
	if err := r.CheckCode(code); err != nil {
		return nil, err
	}
	a := &Approval{
		Member: s.Member.Name, number: uint8(s.index + 1),
		vaultID: r.VaultID, generation: r.Council.Generation, request: r.ID(), drill: r.IsDrill(),
	}
	purpose, successor := r.terms()
	statement := r.Council.statement(r.VaultID, s.index, a.request, successor)
	var err error
	if a.signature, err = s.principal.Sign(purpose, statement); err != nil {
		return nil, err
	}
	if a.drill {
		a.evidence = prove(s.share.Bytes(), statement)
	} else if a.evidence, err = r.Successor.Public.Wrap(handoverContext(a.request), s.share.Bytes()); err != nil {
		return nil, fail.New(fail.ErrDamaged, "the request's new key cannot receive a share: %w", err)
	}
	return a, nil
}

// Close wipes the member's keys and share.
func (s *Seat) Close() {
	s.principal.Destroy()
	s.share.Destroy()
}

// Names lists members for a sentence: "ana, ben and cy".
func Names(members []signer.Identity) string { return list(members, "and") }

func list(members []signer.Identity, conjunction string) string {
	names := make([]string, len(members))
	for i, member := range members {
		names[i] = member.Name
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " " + conjunction + " " + names[last]
	}
	return strings.Join(names, "")
}

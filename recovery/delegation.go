package recovery

import (
	"coffer/crypto"
	"coffer/internal/fail"
	"coffer/internal/wire"
)

// A member signs a statement in one of these contexts, so that an answer to a
// drill can never serve as a delegation.
const (
	delegationContext = "coffer delegation v1"
	drillContext      = "coffer drill v1"
)

// statement is what member i signs. It covers their commitment because anyone
// can wrap a false share to a card: a member who was shown another vault's
// name has signed for another commitment, and that counts for nothing here.
func (c *Council) statement(vaultID [32]byte, i int, request, successor [32]byte) []byte {
	var w wire.Writer
	w.Fixed(vaultID[:])
	w.U32(c.Generation)
	w.U8(uint8(i + 1))
	w.Fixed(c.Members[i].commitment[:])
	w.Fixed(request[:])
	w.Fixed(successor[:])
	return w
}

// marshalDelegations takes the approvals by member, with nil for the absent.
func marshalDelegations(request [32]byte, approvals []*Approval) []byte {
	var list wire.Writer
	count := uint8(0)
	for _, approval := range approvals {
		if approval != nil {
			count++
			list.U8(approval.number)
			list.Bytes(approval.signature)
		}
	}
	w := wire.Writer{formatVersion}
	w.Fixed(request[:])
	w.U8(count)
	w.Fixed(list)
	return w
}

// CheckDelegations verifies that at least Threshold different members of this
// generation, answering one request, signed the vault over to successor.
func (c *Council) CheckDelegations(vaultID [32]byte, successor crypto.PublicKey, delegations []byte) error {
	const thing = "list of delegations"
	r, err := newReader(thing, delegations)
	if err != nil {
		return err
	}
	var request [32]byte
	r.Fixed(request[:])
	count, previous := int(r.U8()), 0
	for range count {
		number, signature := int(r.U8()), r.Bytes()
		// Rising numbers keep a member from counting twice.
		if number <= previous || number > len(c.Members) {
			return malformed(thing)
		}
		previous = number
		member := c.Members[number-1]
		if !member.Public.Verify(delegationContext, c.statement(vaultID, number-1, request, successor.ID()), signature) {
			return fail.New(fail.ErrDamaged, "%s did not sign this vault over to that key", member.Name)
		}
	}
	if r.Done() != nil {
		return malformed(thing)
	}
	if count < c.Threshold {
		return fail.New(fail.ErrDamaged, "only %d of the %d members needed signed this vault over", count, c.Threshold)
	}
	return nil
}

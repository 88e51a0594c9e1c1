package recovery

import (
	"bytes"
	"encoding/hex"

	"coffer/internal/wire"
	"coffer/signer"
)

// Approval is one member's answer to one request. It holds no secret that
// anyone but the request's successor can read.
type Approval struct {
	// Member is the name that the approval claims. Ceremony.HandIn checks it.
	Member string

	vaultID    [32]byte
	generation uint32
	request    [32]byte
	drill      bool
	number     uint8  // the member's place in the council, from 1
	signature  []byte // over Council.statement
	evidence   []byte // the share wrapped to the successor; in a drill, a proof of it
}

// handoverContext ties a wrapped share to its request, even if a later request
// names the same successor.
func handoverContext(request [32]byte) string {
	return "coffer approval v1 " + hex.EncodeToString(request[:])
}

// Text gives the approval as armoured text.
func (a *Approval) Text() []byte {
	return approvalText.encode(a.marshal())
}

func (a *Approval) marshal() []byte {
	w := wire.Writer{formatVersion}
	w.Fixed(a.vaultID[:])
	w.U32(a.generation)
	w.Fixed(a.request[:])
	w.Bool(a.drill)
	w.U8(a.number)
	w.String(a.Member)
	w.Bytes(a.signature)
	w.Bytes(a.evidence)
	return w
}

func unmarshalApproval(payload []byte) (*Approval, error) {
	r, err := newReader("approval", payload)
	if err != nil {
		return nil, err
	}
	a := &Approval{}
	r.Fixed(a.vaultID[:])
	a.generation = r.U32()
	r.Fixed(a.request[:])
	a.drill, a.number, a.Member = r.Bool(), r.U8(), r.String()
	a.signature, a.evidence = bytes.Clone(r.Bytes()), bytes.Clone(r.Bytes())
	if r.Done() != nil || signer.CheckName(a.Member) != nil {
		return nil, malformed("approval")
	}
	return a, nil
}

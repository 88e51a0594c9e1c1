package revocation

import (
	"cmp"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"coffer/vault/internal/signedjson"
)

const (
	maxProofAge = 24 * time.Hour
	skew        = 5 * time.Minute
)

type proofFields struct {
	Status      State  `json:"status"`
	ProducedAt  string `json:"produced_at"`
	ThisUpdate  string `json:"this_update"`
	NextUpdate  string `json:"next_update"`
	ResponderID string `json:"responder_id"`
	Signature   string `json:"signature,omitempty"`
}

// SignProof gives a proof that holds for 24 hours from now. SS4 wants its fields
// bare, and the manifest's schema wants them wrapped in base64, so it has both.
func SignProof(responder string, state State, now time.Time, key ed25519.PrivateKey) (signedjson.Object, error) {
	now = now.Truncate(time.Second)
	until := signedjson.FormatTime(now.Add(maxProofAge))
	proof, err := sign(proofFields{
		Status:      state,
		ProducedAt:  signedjson.FormatTime(now),
		ThisUpdate:  signedjson.FormatTime(now),
		NextUpdate:  until,
		ResponderID: responder,
	}, key)
	if err != nil {
		return nil, err
	}
	proof["response"] = base64.StdEncoding.EncodeToString(proof.Encode(signedjson.PythonASCII))
	proof["type"], proof["valid_until"] = "signed-timestamp", until
	return proof, nil
}

// checkProof follows SS4.5.1. It gives Good or Revoked, or why it can give neither.
func checkProof(data []byte, now time.Time, keysOf func(responder string) ([]signedjson.Key, error)) (State, error) {
	// The manifest's schema wraps a proof in base64, where SS4 has it bare.
	// Given both, the bare one counts, since that is the one a person reads.
	var wrapped struct{ Response, Status string }
	if json.Unmarshal(data, &wrapped) == nil && wrapped.Response != "" && wrapped.Status == "" {
		data, _ = base64.StdEncoding.DecodeString(wrapped.Response) // a failure shows as malformed
	}
	var proof proofFields
	if err := unmarshal(data, &proof); err != nil {
		return Unknown, fmt.Errorf("is malformed: %w", err)
	}
	produced, err := signedjson.ParseTime("produced_at", proof.ProducedAt)
	from, errFrom := signedjson.ParseTime("this_update", proof.ThisUpdate)
	until, errUntil := signedjson.ParseTime("next_update", proof.NextUpdate)
	switch err = cmp.Or(err, errFrom, errUntil); {
	case err != nil:
		return Unknown, fmt.Errorf("is malformed: %w", err)
	case now.Sub(produced) > maxProofAge:
		return Unknown, errors.New("is stale: over 24 hours old")
	case produced.Sub(now) > skew:
		// Such a proof would stay under 24 hours old for as long as it liked.
		return Unknown, errors.New("is dated in the future")
	case now.Before(from) || now.After(until):
		return Unknown, errors.New("is outside its validity window")
	}
	keys, err := keysOf(proof.ResponderID)
	if err != nil {
		return Unknown, fmt.Errorf("has no trusted responder: %w", err)
	}
	if err := verify(proof, proof.Signature, keys); err != nil {
		return Unknown, err
	}
	if proof.Status != Good && proof.Status != Revoked {
		return Unknown, errors.New("says neither good nor revoked")
	}
	return proof.Status, nil
}

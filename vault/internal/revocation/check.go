package revocation

import (
	"context"
	"time"

	"coffer/vault/internal/signedjson"
)

// State is what is known of a bundle. Only Good lets it through.
type State string

// The states of SS4.2.4.
const (
	Good    State = "good"
	Revoked State = "revoked"
	Unknown State = "unknown"
)

// The sources of SS4.2.4.
const (
	FromProof  = "stapled"
	FromCRL    = "crl"
	FailClosed = "fail_closed"
)

// Status is the specification's RevocationStatus.
type Status struct {
	State  State  `json:"status"`
	Source string `json:"source"`
	Detail string `json:"detail"`
}

// Status gives the status of a bundle that the entry revokes.
func (e Entry) Status() Status { return Status{Revoked, FromCRL, e.Reason} }

// Issuer is what the trust list holds of an issuer.
type Issuer struct {
	ID    string           `json:"id"`
	Keys  []signedjson.Key `json:"keys"`
	Hosts []string         `json:"crl_hosts"` // where its CRLs may come from
}

// Query asks about one bundle.
type Query struct {
	Subject
	Issuer Issuer
	CRLURI string
	Proof  []byte // the stapled proof's JSON, if there is one
	Now    time.Time
	// KeysOf finds a responder in the trust list.
	KeysOf func(responder string) ([]signedjson.Key, error)
}

// Check follows SS4.5: the stapled proof, then the CRL, then fail closed.
func (f *Fetcher) Check(ctx context.Context, q Query) Status {
	aside := ""
	if len(q.Proof) > 0 && string(q.Proof) != "null" {
		state, err := checkProof(q.Proof, q.Now, q.KeysOf)
		if err == nil {
			return Status{State: state, Source: FromProof}
		}
		aside = "; the stapled proof " + err.Error()
	}
	if q.CRLURI == "" {
		return Status{Good, FromCRL, "the bundle names no CRL" + aside}
	}
	crl, err := f.Get(ctx, q.Issuer, q.CRLURI, q.Now)
	// A list that is out of date cannot clear a bundle, but still revokes one.
	if crl != nil {
		if entry, listed := crl.Find(q.Subject); listed {
			return entry.Status()
		}
	}
	if err != nil {
		return Status{Unknown, FailClosed, err.Error() + aside}
	}
	return Status{Good, FromCRL, "not on the issuer's list" + aside}
}

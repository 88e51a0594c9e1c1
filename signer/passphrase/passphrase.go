// Package passphrase derives a slot's secret from a passphrase with Argon2id,
// alone or on top of another signer.
package passphrase

import (
	"bytes"
	"context"
	"runtime/debug"
	"slices"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"coffer/internal/fail"
	"coffer/signer"
)

// Kind is the kind of a key that is a passphrase alone.
const Kind = "passphrase"

// ElderState's three costs.
var (
	Dev      = signer.KDF{MemoryKiB: 64 << 10, Passes: 2, Lanes: 1}
	Prod     = signer.KDF{MemoryKiB: 256 << 10, Passes: 4, Lanes: 2}
	Paranoid = signer.KDF{MemoryKiB: 512 << 10, Passes: 6, Lanes: 4}
)

// Profile gives the cost named dev, prod or paranoid.
func Profile(name string) (signer.KDF, error) {
	switch strings.ToLower(name) {
	case "dev":
		return Dev, nil
	case "prod":
		return Prod, nil
	case "paranoid":
		return Paranoid, nil
	}
	return signer.KDF{}, fail.New(fail.ErrUsage, "there is no KDF profile %q", name).Hint("use dev, prod or paranoid")
}

// Ask gets the passphrase, and keeps ownership of the bytes. It is called for
// each derivation, so twice in an enrolment: remember the answer.
type Ask func(ctx context.Context) ([]byte, error)

// Is gives an Ask that always answers phrase.
func Is(phrase []byte) Ask { return func(context.Context) ([]byte, error) { return phrase, nil } }

// New returns the signer of a passphrase alone. cost counts only at enrolment.
func New(ask Ask, cost signer.KDF) signer.Signer { return Add(nothing{}, ask, cost) }

// Add returns a signer that needs both inner's key and a passphrase. At an
// unlock it also serves inner's slots that have no passphrase, without asking.
func Add(inner signer.Signer, ask Ask, cost signer.KDF) signer.Signer {
	return added{inner, ask, cost}
}

type added struct {
	inner signer.Signer
	ask   Ask
	cost  signer.KDF
}

func (a added) Enrol(ctx context.Context, salt [32]byte) (signer.Key, []byte, error) {
	key, material, err := a.inner.Enrol(ctx, salt)
	if err != nil {
		return key, nil, err
	}
	key.Salt, key.KDF = salt, a.cost
	material, err = a.mix(ctx, key, material)
	return key, material, err
}

func (a added) Secret(ctx context.Context, key signer.Key) ([]byte, error) {
	bare := key
	bare.KDF = signer.KDF{}
	material, err := a.inner.Secret(ctx, bare)
	if err != nil || !key.HasPassphrase() {
		return material, err
	}
	return a.mix(ctx, key, material)
}

// mix wipes material and returns it with the stretched passphrase after it.
func (a added) mix(ctx context.Context, key signer.Key, material []byte) ([]byte, error) {
	defer clear(material)
	// The cost comes from a file, which must not be able to exhaust the machine.
	if c := key.KDF; c.MemoryKiB > 2<<20 || c.Passes < 1 || c.Passes > 64 || c.Lanes < 1 {
		return nil, fail.New(fail.ErrDamaged, "the key asks for Argon2id with %d MiB, %d passes and %d lanes", c.MemoryKiB>>10, c.Passes, c.Lanes).
			Hint("the limits are 2 GiB and 1 to 64 passes; the file was altered, so use another copy")
	}
	phrase, err := a.ask(ctx)
	if err != nil {
		return nil, err
	}
	if len(phrase) == 0 {
		return nil, fail.New(fail.ErrUnlock, "the passphrase is empty").Hint("give one; several unrelated words work well")
	}
	// Keyboards differ in how they compose accents.
	composed := bytes.Clone(norm.NFC.Bytes(phrase))
	defer clear(composed)
	stretched := argon2.IDKey(composed, key.Salt[:16], key.KDF.Passes, key.KDF.MemoryKiB, key.KDF.Lanes, 32)
	defer clear(stretched)
	// Argon2's blocks would give the key away; hand them back to the system now.
	debug.FreeOSMemory()
	return slices.Concat(material, stretched), ctx.Err()
}

// nothing is the signer under a passphrase that stands alone.
type nothing struct{}

func (nothing) Enrol(context.Context, [32]byte) (signer.Key, []byte, error) {
	return signer.Key{Kind: Kind}, nil, nil
}

func (nothing) Secret(_ context.Context, key signer.Key) ([]byte, error) {
	if key.Kind != Kind {
		return nil, signer.ErrAbsent
	}
	return nil, nil
}

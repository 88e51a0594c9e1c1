package recovery

import (
	"crypto/ed25519"
	"crypto/sha256"

	"coffer/internal/wire"
	"coffer/recovery/shamir"
)

const (
	secretSize   = 32
	shareContext = "coffer share v1"
)

// share is what a member unwraps. It names its vault, so that the member need
// not take a request's word for it.
type share struct {
	vaultID          [32]byte
	vaultName        string
	generation       uint32
	threshold, total int
	point            shamir.Share
}

// marshal puts the secret last, so that no outgrown buffer holds a copy.
func (s share) marshal() []byte {
	w := wire.Writer{formatVersion}
	w.Fixed(s.vaultID[:])
	w.String(s.vaultName)
	w.U32(s.generation)
	w.U8(uint8(s.threshold))
	w.U8(uint8(s.total))
	w.U8(s.point.X)
	w.Bytes(s.point.Y)
	return w
}

// parseShare leaves the secret in plain, so wiping that wipes the share.
func parseShare(plain []byte) (share, error) {
	r, err := newReader("share", plain)
	if err != nil {
		return share{}, err
	}
	var s share
	r.Fixed(s.vaultID[:])
	s.vaultName, s.generation = r.String(), r.U32()
	s.threshold, s.total = int(r.U8()), int(r.U8())
	s.point = shamir.Share{X: r.U8(), Y: r.Bytes()}
	if r.Done() != nil || len(s.point.Y) != secretSize {
		return share{}, malformed("share")
	}
	return s, nil
}

// commitment binds a whole share, with the vault that it names. It is the
// public half of a key made from the share's hash. So it checks a share that
// is handed over, and in a drill a signature shows that a member has the share
// without showing the share. Breaking Ed25519 would reveal only a hash.
type commitment [ed25519.PublicKeySize]byte

func shareKey(plain []byte) ed25519.PrivateKey {
	hash := sha256.New()
	hash.Write([]byte("coffer share key v1\x00"))
	hash.Write(plain)
	seed := hash.Sum(nil)
	defer clear(seed)
	return ed25519.NewKeyFromSeed(seed)
}

func commit(plain []byte) commitment {
	key := shareKey(plain)
	defer clear(key)
	return commitment(key[ed25519.SeedSize:])
}

func prove(plain, message []byte) []byte {
	key := shareKey(plain)
	defer clear(key)
	return ed25519.Sign(key, message)
}

func (c commitment) checkProof(message, proof []byte) bool {
	return ed25519.Verify(c[:], message, proof)
}

func wipe(points []shamir.Share) {
	for _, point := range points {
		clear(point.Y)
	}
}

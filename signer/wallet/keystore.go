package wallet

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strings"

	"golang.org/x/crypto/scrypt"
	"golang.org/x/text/unicode/norm"

	"coffer/internal/eth"
	"coffer/internal/fail"
	"coffer/internal/textfile"
	"coffer/signer"
)

// keystore is a file of Web3 Secret Storage, version 3.
type keystore struct {
	path     string
	password func(context.Context) ([]byte, error)
	key      *eth.Key
}

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(strings.TrimPrefix(string(text), "0x"))
	return err
}

// keyFile relies on encoding/json ignoring case: ethers writes "Crypto", and geth "crypto".
type keyFile struct {
	Version int
	Address hexBytes
	Crypto  struct {
		Cipher, KDF     string
		Ciphertext, MAC hexBytes
		CipherParams    struct{ IV hexBytes }
		KDFParams       struct {
			Salt              hexBytes
			PRF               string
			N, R, P, C, DKLen uint32
		}
	}
}

func parseKeyFile(data []byte) (f keyFile, _ error) {
	c, cost := &f.Crypto, &f.Crypto.KDFParams
	switch {
	case json.Unmarshal(data, &f) != nil || f.Version != 3:
		return f, errors.New("it is not a keystore of version 3")
	case c.Cipher != "aes-128-ctr" || len(c.CipherParams.IV) != aes.BlockSize || len(c.Ciphertext) != 32 || cost.DKLen < 32:
		return f, errors.New("it does not hold a 32-byte key under aes-128-ctr")
	case c.KDF == "scrypt" && cost.N > 1 && cost.N&(cost.N-1) == 0 && cost.R > 0 && cost.P > 0:
		if 128*float64(cost.N)*float64(cost.R)*float64(cost.P) > 2<<30 {
			return f, errors.New("its scrypt cost is past the limit of 2 GiB")
		}
	case c.KDF == "pbkdf2" && cost.PRF == "hmac-sha256" && cost.C > 0:
		if cost.C > 10_000_000 {
			return f, errors.New("its PBKDF2 cost is past the limit of 10,000,000 rounds")
		}
	default:
		return f, errors.New("its key derivation is not a valid scrypt or PBKDF2")
	}
	return f, nil
}

func (f keyFile) open(password []byte) (_ eth.Key, err error) {
	var derived []byte
	if cost := f.Crypto.KDFParams; f.Crypto.KDF == "scrypt" {
		derived, err = scrypt.Key(password, cost.Salt, int(cost.N), int(cost.R), int(cost.P), 32)
	} else {
		derived, err = pbkdf2.Key(sha256.New, string(password), cost.Salt, int(cost.C), 32)
	}
	if err != nil {
		return eth.Key{}, err
	}
	defer clear(derived)
	if mac := eth.Keccak(derived[16:], f.Crypto.Ciphertext); subtle.ConstantTimeCompare(mac[:], f.Crypto.MAC) != 1 {
		return eth.Key{}, fail.ErrPassword
	}
	block, err := aes.NewCipher(derived[:16])
	if err != nil {
		return eth.Key{}, err
	}
	secret := make([]byte, 32)
	defer clear(secret)
	cipher.NewCTR(block, f.Crypto.CipherParams.IV).XORKeyStream(secret, f.Crypto.Ciphertext)
	return eth.NewKey(secret)
}

func (k *keystore) read() (f keyFile, err error) {
	data, err := textfile.ReadFile(k.path, 64<<10)
	if err == nil {
		f, err = parseKeyFile(data)
	}
	if err != nil {
		return f, fail.New(nil, "cannot use the keystore %q: %w", k.path, err).
			Hint("give a keystore file as geth, cast or ethers writes it, or a signer's http URL")
	}
	return f, nil
}

func (k *keystore) unlock(ctx context.Context) error {
	if k.key != nil {
		return nil
	}
	f, err := k.read()
	if err != nil {
		return err
	}
	password, err := k.password(ctx)
	if err != nil {
		return err
	}
	key, err := f.open(password)
	// ethers normalises a password, and geth does not.
	if errors.Is(err, fail.ErrPassword) && !norm.NFKC.IsNormal(password) {
		key, err = f.open(norm.NFKC.Bytes(password))
	}
	if err != nil {
		return fail.New(errors.Join(signer.ErrWrongKey, fail.ErrUnlock), "cannot open the keystore %q: %w", k.path, err)
	}
	k.key = &key
	return nil
}

// accounts asks for the password only if the file does not name its account.
func (k *keystore) accounts(ctx context.Context) ([]eth.Address, error) {
	f, err := k.read()
	if err != nil {
		return nil, err
	}
	if len(f.Address) == len(eth.Address{}) {
		return []eth.Address{eth.Address(f.Address)}, nil
	}
	if err := k.unlock(ctx); err != nil {
		return nil, err
	}
	return []eth.Address{k.key.Address()}, nil
}

func (k *keystore) sign(ctx context.Context, _ eth.Address, message []byte) ([]byte, error) {
	if err := k.unlock(ctx); err != nil {
		return nil, err
	}
	return k.key.Sign(eth.PersonalHash(message)), nil
}

func (k *keystore) forget() {
	if k.key != nil {
		k.key.Destroy()
		k.key = nil
	}
}

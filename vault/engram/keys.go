package engram

import (
	"cmp"
	"crypto/mlkem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"coffer/internal/atomicfile"
	"coffer/internal/fail"
	"coffer/vault/engram/internal/keyfile"
)

// The files of an export.
const (
	snapshotFile = "snapshot.json"
	kekFile      = "engram.kek.enc"
	councilFile  = "engram.recovery.toml"
	sharesFile   = "engram.recovery.shares"
	envelopeFile = "engram.recovery.envelope"
)

// ErrNeedsKey marks a sealed snapshot for which no key was given.
var ErrNeedsKey = fmt.Errorf("the snapshot is sealed: %w", fail.ErrUnlock)

// Keys says where a sealed snapshot's data key is. Nothing is read unless the
// snapshot is sealed. Data keys and shares are used in preference to SecretKey.
type Keys struct {
	// DataKeyFiles hold data keys in hex, one a line. Mixed epochs may need several.
	DataKeyFiles []string
	// SecretKey is the file of the receiver's secret key, or "stdin:".
	SecretKey string
	// KEK is the path of engram.kek.enc, if it is not in Dir.
	KEK string
	// Shares are files of recovery shares, or of shareholders' secret keys.
	Shares []string
	// Dir holds the snapshot's other files. It defaults to the snapshot's folder.
	Dir string
	// Stdin is read for a file named "-" or "stdin:", if the caller can spare it.
	Stdin io.Reader
}

// maxKeyFile leaves room for the wrapped shares of the largest council.
const maxKeyFile = 2 << 20

func (k Keys) read(what, path string) ([]byte, error) {
	in := k.Stdin
	switch {
	case strings.HasPrefix(path, "agent:"):
		return nil, fail.New(fail.ErrUnlock, `the %s cannot come from "agent:", which has no defined protocol; name a file or "stdin:"`, what)
	case path != "-" && path != "stdin:":
		file, err := os.Open(path)
		if err != nil {
			// The cause alone, since a key pasted in place of its path must not be echoed.
			if looksLikeKey(path) {
				return nil, fail.New(fail.ErrUnlock, "give the path of the %s's file, not the key itself", what)
			}
			return nil, fail.New(fail.ErrUnlock, "cannot read the %s: %w", what, err)
		}
		defer func() { _ = file.Close() }()
		in = file
	case in == nil:
		return nil, fail.New(fail.ErrUsage, "standard input is not free for the %s; name a file", what)
	}
	data, err := io.ReadAll(io.LimitReader(in, maxKeyFile+1))
	if err != nil {
		return nil, fail.New(fail.ErrUnlock, "cannot read the %s: %w", what, err)
	} else if len(data) > maxKeyFile {
		return nil, fail.New(fail.ErrUnlock, "%s is too large to be a %s", path, what)
	}
	return data, nil
}

func looksLikeKey(path string) bool {
	_, errData := keyfile.ParseDataKeys([]byte(path))
	_, errSecret := keyfile.ParseSecret([]byte(path))
	_, errShare := keyfile.ParseShare([]byte(path))
	return errData == nil || errSecret == nil && len(path) > mlkem.SeedSize || !errors.Is(errShare, keyfile.ErrNotShare)
}

// parseFile reads a key file, and wipes it once it is parsed.
func parseFile[T any](k Keys, what, path string, parse func([]byte) (T, error)) (value T, err error) {
	data, err := k.read(what, path)
	if err != nil {
		return value, err
	}
	defer clear(data)
	if value, err = parse(data); err != nil {
		return value, fail.New(fail.ErrUnlock, "cannot use %s: %w", path, err)
	}
	return value, nil
}

func (k Keys) dataKeys() (keys [][]byte, err error) {
	for _, path := range k.DataKeyFiles {
		more, err := parseFile(k, "data key", path, keyfile.ParseDataKeys)
		if err != nil {
			return keys, err
		}
		keys = append(keys, more...)
	}
	var key []byte
	switch {
	case len(k.Shares) > 0:
		key, err = k.recoverKey()
	case len(keys) > 0:
		return keys, nil
	case k.SecretKey != "":
		key, err = k.unwrapKey()
	default:
		err = fail.New(ErrNeedsKey, "the snapshot is sealed: give its key with --dek-file, --key (or ENGRAM_PRINCIPAL_SK) or --share")
	}
	return append(keys, key), err
}

func (k Keys) unwrapKey() ([]byte, error) {
	secret, err := parseFile(k, "secret key", k.SecretKey, keyfile.ParseSecret)
	if err != nil {
		return nil, err
	}
	return parseFile(k, "wrapped data key", cmp.Or(k.KEK, filepath.Join(k.Dir, kekFile)), func(file []byte) ([]byte, error) {
		return keyfile.UnwrapKEK(secret, file)
	})
}

func (k Keys) recoverKey() ([]byte, error) {
	var shares []keyfile.Share
	defer func() {
		for _, share := range shares {
			clear(share.Y)
		}
	}()
	for _, path := range k.Shares {
		share, err := parseFile(k, "share", path, func(file []byte) (keyfile.Share, error) {
			share, err := keyfile.ParseShare(file)
			if errors.Is(err, keyfile.ErrNotShare) {
				share, _, err = k.unwrapShare(file)
			}
			return share, err
		})
		if err != nil {
			return nil, err
		}
		shares = append(shares, share)
	}
	envelope, err := k.read("recovery envelope", filepath.Join(k.Dir, envelopeFile))
	if err != nil {
		return nil, err
	}
	return keyfile.Recover(envelope, shares)
}

func (k Keys) unwrapShare(secretKey []byte) (share keyfile.Share, holder string, err error) {
	secret, err := keyfile.ParseSecret(secretKey)
	if err != nil {
		return share, "", fmt.Errorf("not a share, and %w", err)
	}
	wrapped, err := parseFile(k, "wrapped shares", filepath.Join(k.Dir, sharesFile), keyfile.ParseWrapped)
	if err != nil {
		return share, "", err
	}
	if share, holder, err = wrapped.Unwrap(secret); err != nil {
		err = fmt.Errorf("%s: %w", sharesFile, err)
	}
	return share, holder, err
}

// WriteShare unwraps the share in keys.Dir that belongs to keys.SecretKey, and
// writes it to a new file. It gives the shareholder's name.
func WriteShare(keys Keys, path string) (holder string, err error) {
	share, err := parseFile(keys, "secret key", keys.SecretKey, func(file []byte) (share keyfile.Share, err error) {
		share, holder, err = keys.unwrapShare(file)
		return share, err
	})
	if err != nil {
		return "", err
	}
	defer clear(share.Y)
	return holder, writeKey(path, share.Marshal())
}

// GenerateKeyPair writes a receiver's ML-KEM-768 secret key to path and its
// public key beside it, and gives the path of the latter. It replaces no file.
func GenerateKeyPair(path string) (public string, err error) {
	secretKey, publicKey, err := keyfile.Generate()
	if err != nil {
		return "", err
	}
	defer clear(secretKey)
	public = path + ".pub"
	if err := writeKey(path, keyfile.Hex(secretKey)); err != nil {
		return "", err
	}
	if err := writeKey(public, keyfile.Hex(publicKey)); err != nil {
		return "", errors.Join(err, os.Remove(path))
	}
	return public, nil
}

// GenerateDataKey writes a fresh data key to a new file.
func GenerateDataKey(path string) error {
	key := keyfile.Random(keyfile.KeySize)
	defer clear(key)
	return writeKey(path, keyfile.Hex(key))
}

func writeKey(path string, file []byte) error {
	defer clear(file)
	err := atomicfile.WriteNew(path, file)
	if errors.Is(err, fs.ErrExist) {
		return fail.New(fs.ErrExist, "%s exists, and a key is never written over", path).Hint("choose another name")
	}
	return err
}

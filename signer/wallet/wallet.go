// Package wallet derives secrets from an Ethereum account's EIP-191 signatures:
// a vault's key, a council member's, and Bardo's shared encryption key (SEK).
//
// A slot holds the account's address and nothing else. Anyone may have edited a
// slot, so where the wallet is, and which account signs, come from the user each time.
package wallet

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"coffer/internal/eth"
	"coffer/internal/fail"
	"coffer/signer"
)

// Kind is the signer.Key.Kind of a wallet's keys.
const Kind = "wallet"

// Variable is the environment variable that says where the user's wallet is.
const Variable = "COFFER_WALLET"

// backend holds accounts and signs for them.
type backend interface {
	accounts(ctx context.Context) ([]eth.Address, error)
	sign(ctx context.Context, account eth.Address, message []byte) ([]byte, error)
}

// Wallet is a signer.Signer. It contacts and reads nothing until it is asked for a key.
type Wallet struct {
	backend backend
	chosen  *eth.Address
}

// New takes the http or https URL of a JSON-RPC signer, which may end in
// #ADDRESS to choose an account, or else the path of a keystore file, whose
// password it asks for. An empty location gives a wallet with no keys.
func New(location string, password func(context.Context) ([]byte, error)) (*Wallet, error) {
	switch {
	case location == "":
		return &Wallet{}, nil
	case strings.Contains(location, "://"):
		return dial(location)
	case len(location) >= 64 && strings.Trim(location, "0123456789abcdefABCDEFx") == "":
		return nil, fail.New(fail.ErrUsage, "that looks like a private key, which others can see among arguments").
			Hint("give the URL of a JSON-RPC signer, or the path of a keystore file")
	}
	return &Wallet{backend: &keystore{path: location, password: password}}, nil
}

// Forget wipes a keystore's key, if it was opened.
func (w *Wallet) Forget() {
	if file, ok := w.backend.(*keystore); ok {
		file.forget()
	}
}

// challenge is words, so that a wallet shows its owner what the signature gives away.
func challenge(salt [32]byte) []byte {
	return fmt.Appendf(nil, "Unlock a Coffer vault.\nWhoever gets this signature can open it, so sign only for coffer itself.\ncoffer-unlock-v1:%x", salt)
}

// Enrol implements signer.Signer.
func (w *Wallet) Enrol(ctx context.Context, salt [32]byte) (signer.Key, []byte, error) {
	account, err := w.account(ctx)
	if err != nil {
		return signer.Key{}, nil, err
	}
	secret, err := w.sign(ctx, account, challenge(salt))
	return signer.Key{Kind: Kind, Fingerprint: account.String()}, secret, err
}

// Secret implements signer.Signer.
func (w *Wallet) Secret(ctx context.Context, key signer.Key) ([]byte, error) {
	account, err := eth.ParseAddress(key.Fingerprint)
	if key.Kind != Kind || key.HasPassphrase() || err != nil {
		return nil, signer.ErrAbsent
	}
	held, err := w.accounts(ctx)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, fail.ErrPassword) || errors.Is(err, context.Canceled):
		return nil, err
	case err != nil:
		// Without its own class, so that the vault's other keys are still tried.
		return nil, fail.New(errors.Join(signer.ErrAbsent, fail.ErrUnlock), "%s", err.Error())
	case !slices.Contains(held, account):
		return nil, fail.New(errors.Join(signer.ErrAbsent, fail.ErrUnlock), "the wallet does not hold the account %s", account)
	case held[0] != account:
		// A wallet may also hold an account whose key is no secret, such as a test
		// network's. If a slot could pick that one, anyone could endorse a false vault.
		return nil, fail.New(errors.Join(signer.ErrAbsent, fail.ErrUnlock),
			"the account %s is not the wallet's first; if you made this key with it, end the wallet's URL with # and that address", account)
	}
	return w.sign(ctx, account, challenge(key.Salt))
}

func (w *Wallet) accounts(ctx context.Context) ([]eth.Address, error) {
	if w.backend == nil {
		return nil, fail.New(fail.ErrUsage, "no wallet was named: set %s to its URL or keystore file", Variable)
	}
	held, err := w.backend.accounts(ctx)
	if w.chosen != nil {
		held = slices.DeleteFunc(held, func(a eth.Address) bool { return a != *w.chosen })
	}
	return held, err
}

// account is the chosen account, or else the first, which wallets keep for the one in use.
func (w *Wallet) account(ctx context.Context) (eth.Address, error) {
	held, err := w.accounts(ctx)
	switch {
	case err != nil:
		return eth.Address{}, err
	case len(held) > 0:
		return held[0], nil
	case w.chosen != nil:
		return eth.Address{}, fail.New(fail.ErrUnlock, "the wallet does not hold the account %s", w.chosen).Hint("check what follows # in its URL")
	}
	return eth.Address{}, fail.New(fail.ErrUnlock, "the wallet lists no account").Hint("unlock it, and let coffer see an account; a public node has none")
}

func (w *Wallet) sign(ctx context.Context, account eth.Address, message []byte) ([]byte, error) {
	answer, err := w.backend.sign(ctx, account, message)
	if err != nil {
		return nil, err
	}
	defer clear(answer)
	signature, err := eth.Verify(account, eth.PersonalHash(message), answer)
	if err != nil {
		return nil, fail.New(fail.ErrUnlock, "the wallet's answer is not a signature of %s", account).
			Hint("use a plain account: a contract account signs in its own way")
	}
	return signature, nil
}

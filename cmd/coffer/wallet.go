package main

import (
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"coffer/internal/fail"
	"coffer/signer"
	"coffer/signer/wallet"
)

const walletUsage = "an Ethereum wallet: =`URL` of a signer, or a keystore file"

var walletKind = keyKind{
	flag: wallet.Kind, usage: walletUsage,
	open: func(a *app, _ *cobra.Command, location string) (signer.Signer, error) {
		w, err := a.wallet(location)
		if err != nil {
			return misnamedWallet{err}, nil
		}
		return w, nil
	},
}

// wallet gives the wallet at location, or else the one that the environment names.
func (a *app) wallet(location string) (*wallet.Wallet, error) {
	w, err := wallet.New(cmp.Or(location, os.Getenv(wallet.Variable)), a.keystorePassword)
	if err == nil {
		a.atExit(w.Forget)
	}
	return w, err
}

func (a *app) keystorePassword(ctx context.Context) ([]byte, error) {
	password, err := a.secretFile("COFFER_WALLET_PASSWORD_FILE")
	if password == nil && err == nil {
		password, err = a.askSecret(ctx, "Keystore password: ")
	}
	if errors.Is(err, errNoTerminal) {
		err = fail.New(errors.Join(signer.ErrAbsent, fail.ErrUnlock), "the keystore's password is needed, and %w", err).
			Hint("name a file that holds it in COFFER_WALLET_PASSWORD_FILE")
	}
	return password, err
}

// misnamedWallet keeps its complaint until a wallet is wanted, so that a bad
// COFFER_WALLET is explained and stands in the way of no other key.
type misnamedWallet struct{ err error }

func (m misnamedWallet) Enrol(context.Context, [32]byte) (signer.Key, []byte, error) {
	return signer.Key{}, nil, m.err
}

func (m misnamedWallet) Secret(_ context.Context, key signer.Key) ([]byte, error) {
	if key.Kind != wallet.Kind {
		return nil, signer.ErrAbsent
	}
	return nil, fail.New(signer.ErrAbsent, "%s", m.err.Error())
}

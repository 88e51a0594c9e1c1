package tui

import (
	"context"
	"errors"
	"path/filepath"

	"coffer/internal/fail"
	"coffer/signer"
	"coffer/signer/wallet"
	"coffer/tui/internal/keyflow"
	"coffer/tui/internal/kit"
)

func init() {
	open := func(ui *kit.UI, progress *kit.Progress) signer.Signer {
		return &walletSigner{ui: ui, progress: progress}
	}
	keyflow.Register(keyflow.Source{
		Kind: wallet.Kind, Open: open,
		Choices: func(_ context.Context, ui *kit.UI) []keyflow.Choice {
			// Most people have no wallet, and need not be told so.
			if ui.Getenv(wallet.Variable) == "" {
				return nil
			}
			return []keyflow.Choice{{
				Label: "An Ethereum wallet", Name: wallet.Kind, Open: open, Off: walletProblem(ui),
				Detail: "The one that " + wallet.Variable + " names. It signs twice now, and once at each unlock.",
			}}
		},
		Missing: func(_ context.Context, ui *kit.UI, _ signer.Key) string { return walletProblem(ui) },
	})
}

func walletProblem(ui *kit.UI) string {
	location := ui.Getenv(wallet.Variable)
	if _, err := wallet.New(location, nil); err != nil || location == "" {
		return "set " + wallet.Variable + " to the wallet's URL or keystore file"
	}
	return ""
}

// walletSigner opens the wallet for each signature, since nothing tells a
// signer that its task has ended and a keystore's key can be wiped.
type walletSigner struct {
	ui       *kit.UI
	progress *kit.Progress
	// enrolling carries the wallet from Enrol to the Secret that proves it.
	enrolling *wallet.Wallet
	mistyped  bool // the keystore's password, at the last try
}

func (s *walletSigner) open() (*wallet.Wallet, error) {
	if w := s.enrolling; w != nil {
		s.enrolling = nil
		return w, nil
	}
	location := s.ui.Getenv(wallet.Variable)
	s.progress.Step("Waiting for the wallet to sign. If it asks, approve the request.")
	return wallet.New(location, func(ctx context.Context) ([]byte, error) {
		s.progress.Step("Opening the keystore…")
		intro := "The keystore " + kit.Name(filepath.Base(location)) + " needs its password."
		if s.mistyped {
			intro = kit.Bad.Render("Wrong password.") + "\n" + intro
		}
		return s.ui.AskSecret(ctx, s.progress.Title(), intro, "Password")
	})
}

// askAgain reports whether err is a wrong password, which the next question then says.
func (s *walletSigner) askAgain(err error) bool {
	s.mistyped = errors.Is(err, fail.ErrPassword)
	return s.mistyped
}

func (s *walletSigner) Enrol(ctx context.Context, salt [32]byte) (signer.Key, []byte, error) {
	w, err := s.open()
	if err != nil {
		return signer.Key{}, nil, err
	}
	key, secret, err := w.Enrol(ctx, salt)
	for s.askAgain(err) {
		key, secret, err = w.Enrol(ctx, salt)
	}
	if err != nil {
		w.Forget()
	}
	s.enrolling = w
	return key, secret, err
}

func (s *walletSigner) Secret(ctx context.Context, key signer.Key) ([]byte, error) {
	if key.Kind != wallet.Kind {
		return nil, signer.ErrAbsent
	}
	w, err := s.open()
	if err != nil {
		return nil, signer.ErrAbsent
	}
	defer w.Forget()
	secret, err := w.Secret(ctx, key)
	s.askAgain(err) // keyflow.Use does the asking
	return secret, err
}

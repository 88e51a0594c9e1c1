//go:build linux && !piv

package piv

import (
	"errors"
	"strings"
	"testing"

	"coffer/signer"
)

func TestBuildWithoutPIVNamesTheCommand(t *testing.T) {
	key := signer.Key{Kind: Kind, Params: Place{1, 0x82, Attested}.params()}
	_, unlocking := New(Config{}).Secret(t.Context(), key)
	_, enrolling := signer.Enrol(t.Context(), New(Config{}), "yubikey")
	for _, err := range []error{unlocking, enrolling} {
		if !errors.Is(err, signer.ErrAbsent) || !strings.Contains(err.Error(), `run "make"`) {
			t.Errorf("got %v", err)
		}
	}
}

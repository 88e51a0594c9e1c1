package piv_test

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"coffer/signer"
	"coffer/signer/piv"
)

// TestRealYubiKey enrols a physical key and unlocks with it, which takes three
// touches. It makes a key in a free retired slot.
// docs/yubikey.md has the command.
func TestRealYubiKey(t *testing.T) {
	serial, err := strconv.ParseUint(os.Getenv("COFFER_TEST_YUBIKEY"), 10, 32)
	if err != nil {
		t.Skip("set COFFER_TEST_YUBIKEY to a key's serial number, and COFFER_PIN_FILE")
	}
	config := piv.Config{
		Serial: uint32(serial),
		Tell:   func(notice piv.Notice) { t.Log(notice.Text) },
		PIN: func() ([]byte, error) {
			pin, err := os.ReadFile(os.Getenv("COFFER_PIN_FILE"))
			return []byte(strings.TrimRight(string(pin), "\r\n")), err
		},
	}
	enrolment, err := signer.Enrol(t.Context(), piv.New(config), "yubikey")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := signer.Derive(t.Context(), enrolment.Identity, piv.New(config)); err != nil {
		t.Fatal(err)
	}
	if place, _ := piv.Locate(enrolment.Key); place.Origin != piv.Attested {
		t.Errorf("the key is %s, but a real card should attest it", place.Origin)
	}
}

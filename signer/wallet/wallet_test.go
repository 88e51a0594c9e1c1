package wallet

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"coffer/internal/rig"
	"coffer/signer"
)

// testdata/ethers.json is ethers' keystore of the key 0x1111…11.
const testAccount = "0x19E7E376E7C213B7E7e7e46cc70A5dD086DAff2A"

func open(t *testing.T, location, password string) *Wallet {
	t.Helper()
	w, err := New(location, func(context.Context) ([]byte, error) { return []byte(password), nil })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(w.Forget)
	return w
}

func TestSEKVectors(t *testing.T) {
	w := open(t, "testdata/ethers.json", "pa\u0308ssword")
	for _, v := range []struct {
		version uint32
		chain   uint64
		sek     string
	}{
		{1, 1, "9f81ad0d0c815a57b35a4c2fc2c622f170f482d8d2e920d5e8a6cdcbf8f31892"},
		{1, 8453, "756fd7821375cf92cf51a6b57cec4a292ff69e10b0389ab656580784df35114c"},
		{2, 8453, "8f1af0ae114f619bc0a8dd0e81b067bd5e7ef41cdf8ca1d09fae55e3e7877af1"},
	} {
		if sek, account, err := w.SEK(t.Context(), v.version, v.chain); err != nil || hex.EncodeToString(sek) != v.sek || account != testAccount {
			t.Errorf("%v: %x of %s, %v", v, sek, account, err)
		}
	}
}

func TestARealSignerUnlocks(t *testing.T) {
	url := rig.Anvil(t)
	const second = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"
	enrolled, err := signer.Enrol(t.Context(), open(t, url+"#"+second, ""), "wallet")
	if err != nil {
		t.Fatal(err)
	}
	if enrolled.Key.Fingerprint != second || len(enrolled.Key.Params) != 0 {
		t.Errorf("the slot holds %+v", enrolled.Key)
	}
	if _, err := signer.Derive(t.Context(), enrolled.Identity, open(t, url+"#"+second, "")); err != nil {
		t.Error(err)
	}
	if _, err := signer.Derive(t.Context(), enrolled.Identity, open(t, url, "")); !errors.Is(err, signer.ErrAbsent) {
		t.Errorf("the slot chose an account that the user did not: %v", err)
	}
	if _, err := signer.Derive(t.Context(), enrolled.Identity, open(t, "testdata/ethers.json", "")); !errors.Is(err, signer.ErrAbsent) {
		t.Errorf("another account: %v", err)
	}
}

func TestAWrongPassword(t *testing.T) {
	if _, err := signer.Enrol(t.Context(), open(t, "testdata/ethers.json", "no"), "w"); !errors.Is(err, signer.ErrWrongKey) {
		t.Error(err)
	}
}

func TestOnlyTheUsersWalletIsAsked(t *testing.T) {
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if calls.Add(1) == 1 {
			fmt.Fprintf(w, `{"result":[%q]}`, testAccount)
		} else {
			fmt.Fprintf(w, `{"result":"0x%s1b"}`, strings.Repeat("11", 64))
		}
	}))
	defer server.Close()
	edited := signer.Key{Kind: Kind, Fingerprint: testAccount, Params: []byte(server.URL)}
	if _, err := open(t, "", "").Secret(t.Context(), edited); !errors.Is(err, signer.ErrAbsent) || !strings.Contains(err.Error(), Variable) {
		t.Error(err)
	}
	if _, err := open(t, server.URL, "").Secret(t.Context(), signer.Key{Kind: "ssh"}); !errors.Is(err, signer.ErrAbsent) || calls.Load() != 0 {
		t.Errorf("%v after %d calls", err, calls.Load())
	}
	if _, err := open(t, server.URL, "").Secret(t.Context(), edited); err == nil || !strings.Contains(err.Error(), "not a signature") {
		t.Errorf("a false signature: %v", err)
	}
}

func TestUnsafeLocationsAreRefused(t *testing.T) {
	for _, location := range []string{"http://wallet.invalid", "0x" + strings.Repeat("11", 32), "http://127.0.0.1#me", "ws://127.0.0.1"} {
		if _, err := New(location, nil); err == nil || strings.Contains(err.Error(), "1111") {
			t.Errorf("%s: %v", location, err)
		}
	}
}

func FuzzKeyFile(f *testing.F) {
	sample, err := os.ReadFile("testdata/ethers.json")
	if err != nil {
		f.Fatal(err)
	}
	if _, err := parseKeyFile(bytes.Replace(sample, []byte(`"n":16`), []byte(`"n":1073741824`), 1)); err == nil {
		f.Error("a cost of 1 TiB is accepted")
	}
	f.Add(sample)
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := parseKeyFile(data)
		if cost := file.Crypto.KDFParams; err == nil && cost.N*cost.R*cost.P < 1024 && cost.C < 1024 {
			if _, err := file.open([]byte("not the password")); err == nil {
				t.Error("a wrong password opens it")
			}
		}
	})
}

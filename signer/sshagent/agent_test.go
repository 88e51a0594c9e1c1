package sshagent_test

import (
	"bytes"
	"encoding/pem"
	"errors"
	"os"
	"strings"
	"testing"

	"coffer/internal/rig"
	"coffer/signer"
	"coffer/signer/passphrase"
	"coffer/signer/sshagent"
)

func TestSecretIsWhatSSHKeygenSigns(t *testing.T) {
	for _, keyType := range []string{"ed25519", "rsa"} {
		agent := rig.Agent(t)
		key := agent.AddKey(keyType)
		salt := [32]byte{1, 2, 3}
		_, material, err := sshagent.New(agent.Socket, "").Enrol(t.Context(), salt)
		if err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(key.File+".salt", salt[:], 0o600); err != nil {
			t.Fatal(err)
		}
		agent.Run("ssh-keygen", "-Y", "sign", "-n", "coffer-unlock-v1", "-f", key.File, key.File+".salt")
		armoured, _ := os.ReadFile(key.File + ".salt.sig")
		if block, _ := pem.Decode(armoured); len(material) < 64 || !bytes.HasSuffix(block.Bytes, material) {
			t.Errorf("%s: ssh-keygen signs differently", keyType)
		}
	}
}

func TestKeyIsFoundAnywhereAndAsACertificate(t *testing.T) {
	agent := rig.Agent(t)
	agent.AddKey("ecdsa")
	authority, key := agent.AddKey("ed25519"), agent.AddKey("rsa")
	enrolled, err := signer.Enrol(t.Context(), sshagent.New(agent.Socket, key.Fingerprint), "laptop")
	if err != nil || enrolled.Key.Fingerprint != key.Fingerprint {
		t.Fatal(enrolled, err)
	}
	agent.Run("ssh-keygen", "-q", "-s", authority.File, "-I", "test", key.File+".pub")
	agent.Run("ssh-add", "-q", key.File)
	agent.Run("ssh-add", "-q", "-k", "-d", key.File) // only the certificate is left
	if _, err := signer.Derive(t.Context(), enrolled.Identity, sshagent.New(agent.Socket, "")); err != nil {
		t.Error(err)
	}
	agent.Run("ssh-add", "-D")
	if _, err := signer.Derive(t.Context(), enrolled.Identity, sshagent.New(agent.Socket, "")); !errors.Is(err, signer.ErrAbsent) {
		t.Errorf("with an empty agent: %v", err)
	}
}

func TestOnlyTheRightKeyIsAskedToSign(t *testing.T) {
	agent := rig.Agent(t)
	guarded := agent.AddKey("ed25519")
	agent.Run("ssh-add", "-q", "-c", guarded.File) // refuses, as nobody confirms
	if _, err := signer.Enrol(t.Context(), sshagent.New(agent.Socket, ""), "a"); err == nil || !strings.Contains(err.Error(), "refused to sign") {
		t.Errorf("a key that refuses: %v", err)
	}
	enrolled, err := signer.Enrol(t.Context(), sshagent.New(agent.Socket, agent.AddKey("ed25519").Fingerprint), "a")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := signer.Derive(t.Context(), enrolled.Identity, sshagent.New(agent.Socket, "")); err != nil {
		t.Error(err)
	}
}

func TestECDSAIsRefusedWithTheReason(t *testing.T) {
	agent := rig.Agent(t)
	agent.AddKey("ecdsa")
	_, err := signer.Enrol(t.Context(), sshagent.New(agent.Socket, ""), "laptop")
	if err == nil || !strings.Contains(err.Error(), "ECDSA signature is random") || !strings.Contains(err.Error(), "--passphrase") {
		t.Errorf("got %v", err)
	}
}

func TestAddedPassphraseNeedsBoth(t *testing.T) {
	agent := rig.Agent(t)
	agent.AddKey("ed25519")
	key, cost := sshagent.New(agent.Socket, ""), signer.KDF{MemoryKiB: 64, Passes: 1, Lanes: 1}
	with := func(phrase string) signer.Signer { return passphrase.Add(key, passphrase.Is([]byte(phrase)), cost) }
	enrolled, err := signer.Enrol(t.Context(), with("café"), "laptop")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		s    signer.Signer
		want error
	}{
		{with("cafe\u0301"), nil},
		{with("cafe"), signer.ErrWrongKey},
		{key, signer.ErrAbsent},
		{passphrase.New(passphrase.Is([]byte("café")), cost), signer.ErrAbsent},
	} {
		if _, err := signer.Derive(t.Context(), enrolled.Identity, c.s); !errors.Is(err, c.want) {
			t.Errorf("got %v, want %v", err, c.want)
		}
	}
	enrolled.Key.KDF.MemoryKiB = 3 << 20
	if _, err := signer.Derive(t.Context(), enrolled.Identity, with("café")); err == nil || !strings.Contains(err.Error(), "2 GiB") {
		t.Errorf("a cost past the limit: %v", err)
	}
}

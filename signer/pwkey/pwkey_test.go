package pwkey

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"coffer/crypto/pwenc"
	"coffer/internal/fail"
	"coffer/internal/rig"
	"coffer/signer/sshagent"
)

func ringOf(t *testing.T, agent *rig.SSHAgent, fingerprint string) *Ring {
	ring := NewRing(fingerprint, FromAgent(sshagent.New(agent.Socket, "")))
	t.Cleanup(ring.Destroy)
	return ring
}

func seal(t *testing.T, ring *Ring, plaintext string) pwenc.Secret {
	t.Helper()
	key, err := ring.Sealing(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer key.Destroy()
	s, _ := key.Seal([]byte(plaintext))
	return s
}

func TestKeysAreFoundWhereverTheyStand(t *testing.T) {
	agent := rig.Agent(t)
	unusable := agent.AddKey("ecdsa")
	if _, err := ringOf(t, agent, "").Sealing(t.Context()); !errors.Is(err, fail.ErrUnlock) || !strings.Contains(err.Error(), "ECDSA") {
		t.Errorf("with ECDSA alone: %v", err)
	}
	first, last := agent.AddKey("ed25519"), agent.AddKey("rsa")
	if _, err := ringOf(t, agent, unusable.Fingerprint).Sealing(t.Context()); err == nil {
		t.Error("sealed with ECDSA")
	}
	a, b := seal(t, ringOf(t, agent, ""), "one"), seal(t, ringOf(t, agent, last.Fingerprint), "two")
	if a.Fingerprint() != first.Fingerprint || b.Fingerprint() != last.Fingerprint {
		t.Errorf("sealed with %s and %s", a.Fingerprint(), b.Fingerprint())
	}
	env := []string{"A=" + a.String(), "B=" + b.String() + "\r", "C=say " + a.String()}
	if got, err := ringOf(t, agent, "").Environ(t.Context(), env); !slices.Equal(got, []string{"A=one", "B=two", env[2]}) {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := ringOf(t, agent, last.Fingerprint).Environ(t.Context(), env); !errors.Is(err, fail.ErrUnlock) {
		t.Errorf("with the other key forced: %v", err)
	}
	for _, value := range []string{"pwenc:v2:x", seal(t, ringOf(t, agent, ""), "a\x00b").String()} {
		if _, err := ringOf(t, agent, "").Environ(t.Context(), []string{"BAD=" + value}); err == nil || !strings.HasPrefix(err.Error(), "BAD: ") {
			t.Errorf("%.12s: %v", value, err)
		}
	}
	agent.Run("ssh-add", "-d", first.File)
	if _, err := ringOf(t, agent, "").Environ(t.Context(), env); !errors.Is(err, fail.ErrUnlock) || !strings.Contains(err.Error(), first.Fingerprint) {
		t.Errorf("without the key: %v", err)
	}
}

func TestKidOfACertificate(t *testing.T) {
	agent := rig.Agent(t)
	authority, user := agent.AddKey("ed25519"), agent.AddKey("ed25519")
	agent.Run("ssh-keygen", "-s", authority.File, "-I", "test", user.File+".pub")
	agent.Run("ssh-add", user.File)
	line, _ := os.ReadFile(user.File + "-cert.pub")
	certificate, _, _, _, err := ssh.ParseAuthorizedKey(line)
	if err != nil {
		t.Fatal(err)
	}
	ring := ringOf(t, agent, "")
	h, _ := ring.find(t.Context(), user.Fingerprint)
	signature, _ := h.signChallenge(t.Context())
	key, _ := pwenc.NewKey(certificate.Marshal(), signature)
	defer key.Destroy()
	s, _ := key.Seal([]byte("one"))
	if got, err := ring.Environ(t.Context(), []string{"A=" + s.String()}); !slices.Equal(got, []string{"A=one"}) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestASignerThatDoesNotRepeatCannotSeal(t *testing.T) {
	private, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	random, _ := ssh.NewSignerFromKey(private)
	source := Source{func(context.Context) ([]held, error) {
		return []held{{random.PublicKey(), []string{"it"}, "", func(_ context.Context, _ string, message []byte) ([]byte, error) {
			signature, err := random.Sign(rand.Reader, message)
			return signature.Blob, err
		}}}, nil
	}}
	if _, err := NewRing("", source).Sealing(t.Context()); err == nil || !strings.Contains(err.Error(), "differently each time") {
		t.Errorf("got %v", err)
	}
}

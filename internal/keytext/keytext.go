// Package keytext words keys and rotations, so that the commands and the Keys
// tab say the same. All it returns is safe to print.
package keytext

import (
	"fmt"
	"strings"
	"time"

	"coffer/audit"
	"coffer/internal/text"
	"coffer/signer"
	"coffer/signer/piv"
	"coffer/vault"
)

// OldBackups is the limit of every rotation.
const OldBackups = "backups made before now still open with the old keys"

// SameKey warns of a handover to the very key that was to be replaced.
const SameKey = "this is the same key with a new salt, so whoever has a copy of it can still open the vault"

// Sentence makes a sentence of one of this product's own lowercase phrases.
func Sentence(phrase string) string { return strings.ToUpper(phrase[:1]) + phrase[1:] + "." }

// Kind says what a key needs to unlock: "ssh + passphrase".
func Kind(key signer.Key) string {
	if key.HasPassphrase() && key.Fingerprint != "" {
		return text.Escape(key.Kind) + " + passphrase"
	}
	return text.Escape(key.Kind)
}

// Card says where a PIV key is, and nothing for another kind.
func Card(key signer.Key) string {
	place, ok := piv.Locate(key)
	if !ok {
		return ""
	}
	return fmt.Sprintf("serial %d, slot %s, %s", place.Serial, place.Slot, place.Origin)
}

// Date is the local day.
func Date(t time.Time) string { return t.Local().Format(time.DateOnly) }

// IsDue reports whether the time to rotate has come.
func IsDue(due, now time.Time) bool { return !now.Before(due) }

// Overdue names what should have been rotated by now.
func Overdue(info vault.Info, now time.Time) (names []string) {
	if IsDue(info.DataKeyDue(), now) {
		names = append(names, "the data key")
	}
	for _, key := range info.Keys {
		if IsDue(key.Due(), now) {
			names = append(names, text.Escape(key.Name))
		}
	}
	return names
}

// Handover says what one link of the keyring did.
func Handover(h vault.Handover) string {
	added, removed := text.Escape(strings.Join(h.Added, ", ")), text.Escape(strings.Join(h.Removed, ", "))
	switch h.Reason {
	case audit.Init:
		return "created with " + added
	case audit.AddKey:
		return "added " + added
	case audit.RemoveKey:
		return "removed " + removed
	case audit.RotateData:
		return "rotated the data key"
	case audit.RotatePrincipal:
		if added == removed {
			added = "a new key"
		}
		return "replaced " + removed + " with " + added
	case audit.SetCouncil:
		return "set the council"
	case audit.Recover:
		return "recovered by the council to " + added
	}
	return text.Escape(string(h.Reason))
}

// Resealed says what a rotation that renewed the data key did.
func Resealed(r vault.Rotation) string {
	return fmt.Sprintf("epoch %d: resealed %s, %s in all", r.Epoch, text.Count(r.Records, "record"), text.Count(r.Revisions, "revision"))
}

// Caveats are what a rotation leaves for the user to see to, a line each.
func Caveats(r vault.Rotation) (lines []string) {
	if len(r.SetAside) > 0 {
		lines = append(lines, "set aside in "+text.Escape(r.SideFile)+":")
		for _, fault := range r.SetAside {
			lines = append(lines, "  "+fault.Problem)
		}
		lines = append(lines, "revisions that still opened stay in the vault; a record that lost its newest is in the trash")
	}
	if len(r.Exposed) > 0 {
		lines = append(lines, "whoever had the old key could have copied these keys, which the vault keeps; renew them:")
		for _, name := range r.Exposed {
			lines = append(lines, "  "+text.Escape(name)+remedy(name))
		}
	}
	return lines
}

// remedy says how to renew a kept key, whose name starts with what it is for.
func remedy(name string) string {
	switch {
	case strings.HasPrefix(name, "kek/"):
		return `: run "coffer rotate kek", and seal artifacts again`
	case name == "grants":
		return `: read "coffer grant ls", then run "coffer rotate grants"`
	case name == "exchange/identity":
		return `: run "coffer exchange id --renew"`
	case name == "exchange/sek":
		return `: its owner runs "coffer sek rotate DIR"`
	case strings.HasPrefix(name, "exchange/domain/"):
		return `: its owner runs "coffer exchange domain new NAME --renew"`
	case name == "vcp/context":
		return `: run "coffer context rotate"`
	case strings.HasPrefix(name, "vcp/sign/"):
		return ": sign with a new key id, and have recipients stop trusting this one"
	case strings.HasPrefix(name, "vcp/hmac/"):
		return `: get a new secret from the issuer, for "coffer trust add"`
	}
	return ""
}

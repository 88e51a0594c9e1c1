package keytext

import (
	"strings"

	"coffer/internal/fail"
	"coffer/signer"
	"coffer/vault"
)

// CheckNewName refuses a name that the vault would, before anyone is asked for
// a PIN. The name of the key that is leaving, if any, is free.
func CheckNewName(info vault.Info, name, leaving string) error {
	for _, key := range info.Keys {
		if key.Name != leaving && strings.EqualFold(key.Name, name) {
			return fail.New(vault.ErrExists, "there is a key named %q already", key.Name).Hint("choose another name")
		}
	}
	return signer.CheckName(name)
}

// SuccessorName is the old key's name, unless that only named its kind.
func SuccessorName(info vault.Info, old vault.Key, kind string) string {
	if old.Name == old.Key.Kind && CheckNewName(info, kind, old.Name) == nil {
		return kind
	}
	return old.Name
}

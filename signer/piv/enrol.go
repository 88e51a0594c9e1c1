package piv

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"coffer/internal/fail"
	"coffer/signer"
)

// Enrol implements signer.Signer. It may make a key in a free retired slot.
func (s *Signer) Enrol(ctx context.Context, salt [32]byte) (signer.Key, []byte, error) {
	key, err := s.prepare(ctx)
	if err != nil {
		return signer.Key{}, nil, err
	}
	origin, err := withCard(ctx, key.serial, func(c card) (Origin, error) { return c.origin(key, s.roots), nil })
	if err != nil {
		return signer.Key{}, nil, err
	}
	s.tell("using YubiKey %d, %s", key.serial, key)
	s.tell("%s", origin.Explain())
	material, err := s.derive(ctx, key, salt)
	s.proving = err == nil
	return signer.Key{Kind: Kind, Fingerprint: key.fingerprint(), Params: Place{key.serial, key.slot, origin}.params()}, material, err
}

// prepare settles on a key, and sees to the card's PIN.
func (s *Signer) prepare(ctx context.Context) (slotKey, error) {
	serial, err := s.chooseCard(ctx)
	if err != nil {
		return slotKey{}, err
	}
	held, err := withCard(ctx, serial, survey)
	if err != nil {
		return slotKey{}, err
	}
	key, err := s.chooseKey(ctx, held)
	if err != nil {
		return slotKey{}, err
	}
	algorithm, err := s.algorithmFor(held)
	if err != nil {
		return slotKey{}, err
	}
	if key.public == nil || key.pin {
		if s.config.Dialog != nil && len(held.keys) == 0 {
			s.tell("a new YubiKey's PIN is %s", factoryPIN)
		}
		if _, err := withPIN(ctx, s, serial, func(card, []byte) (struct{}, error) { return struct{}{}, nil }); err != nil {
			return slotKey{}, err
		}
		if err := s.replaceFactoryPIN(ctx, serial); err != nil {
			return slotKey{}, err
		}
	}
	if key.public != nil {
		return key, nil
	}
	return s.makeKey(ctx, serial, key.slot, algorithm)
}

func (s *Signer) candidates(ctx context.Context) ([]uint32, error) {
	if s.config.Serial != 0 {
		return []uint32{s.config.Serial}, nil
	}
	return Cards(ctx)
}

func (s *Signer) chooseCard(ctx context.Context) (uint32, error) {
	serials, err := s.candidates(ctx)
	if err != nil {
		return 0, err
	}
	choice := 0
	if len(serials) > 1 {
		if s.config.Dialog == nil {
			return 0, fail.New(fail.ErrUsage, "YubiKeys %s are plugged in", listSerials(serials)).Hint("name one, as in --piv=%d", serials[0])
		}
		question := Question{Text: "Which YubiKey?"}
		for _, serial := range serials {
			question.Options = append(question.Options, fmt.Sprintf("Serial %d", serial))
		}
		choice, err = s.config.Dialog.Choose(ctx, question)
	}
	if err != nil {
		return 0, err
	}
	return serials[choice], nil
}

// contents is what a card holds.
type contents struct {
	serial   uint32
	firmware firmware
	keys     []slotKey
	free     []Slot // retired slots with neither a key nor a certificate
}

func survey(c card) (contents, error) {
	held := contents{serial: c.serial(), firmware: c.firmware()}
	for _, slot := range allSlots() {
		key, noKey := c.key(slot)
		label, noLabel := c.label(slot)
		for _, err := range []error{noKey, noLabel} {
			if err != nil && !errors.Is(err, errEmptySlot) {
				return held, err
			}
		}
		if noKey == nil {
			key.ours = label == ourLabel && !key.imported && key.pin && key.touch
			held.keys = append(held.keys, key)
		} else if noLabel != nil && slot.retired() {
			held.free = append(held.free, slot)
		}
	}
	return held, nil
}

// chooseKey gives a key on the card, or a free slot with no public key.
func (s *Signer) chooseKey(ctx context.Context, held contents) (slotKey, error) {
	if s.config.Slot != 0 {
		return s.namedKey(held)
	}
	var ours, fresh, others []slotKey
	for _, key := range held.keys {
		switch _, usable := key.algorithm(); {
		case !usable || s.config.Algorithm != "":
		case key.ours:
			ours = append(ours, key)
		default:
			others = append(others, key)
		}
	}
	if len(held.free) > 0 {
		fresh = []slotKey{{slot: held.free[0]}}
	}
	options := slices.Concat(fresh, ours, others)
	asking := s.config.Dialog != nil && !s.config.Defaults
	if len(options) == 0 || !asking && len(options) == len(others) {
		return slotKey{}, fail.New(nil, "YubiKey %d has no free retired slot, and Coffer overwrites none", held.serial).
			Hint(`name a key that is there with --piv-slot, or free a slot with "ykman piv keys delete"`)
	}
	if !asking || len(options) == 1 && len(fresh) == 1 {
		return options[0], nil
	}
	question := Question{Text: fmt.Sprintf("Which key on YubiKey %d?", held.serial)}
	for _, key := range options {
		option := "Use " + key.String()
		if key.public == nil {
			option = fmt.Sprintf("Make a new key in free slot %s", key.slot)
		} else if key.ours {
			option += ", made by Coffer"
		}
		question.Options = append(question.Options, option)
	}
	choice, err := s.config.Dialog.Choose(ctx, question)
	if err != nil {
		return slotKey{}, err
	}
	return options[choice], nil
}

func (s *Signer) namedKey(held contents) (slotKey, error) {
	slot := s.config.Slot
	if slices.Contains(held.free, slot) {
		return slotKey{slot: slot}, nil
	}
	at := slices.IndexFunc(held.keys, func(key slotKey) bool { return key.slot == slot })
	if at < 0 && !slot.retired() {
		return slotKey{}, fail.New(nil, "slot %s of YubiKey %d holds no key", slot, held.serial).
			Hint("Coffer makes keys only in the retired slots 82 to 95; leave out --piv-slot to take a free one")
	}
	if at < 0 || s.config.Algorithm != "" {
		return slotKey{}, occupied(held.serial, slot)
	}
	if name, usable := held.keys[at].algorithm(); !usable {
		return slotKey{}, fail.New(nil, "the key in slot %s is %s, which cannot unlock a vault", slot, name).
			Hint("use an Ed25519, X25519, P-256 or RSA key of 2048 bits or more; leave out --piv-slot to make one")
	}
	return held.keys[at], nil
}

func occupied(serial uint32, slot Slot) error {
	return fail.New(nil, "slot %s of YubiKey %d is occupied, and Coffer never overwrites a slot", slot, serial).
		Hint("leave out --piv-slot to make a key in a free one")
}

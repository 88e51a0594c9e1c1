package grimoire

import (
	"errors"
	"fmt"

	"coffer/internal/eth"
	"coffer/internal/jsonrpc"
)

// Letter is a signed message that is not an entry: a key, or immune memory.
type Letter struct {
	Kind   string      `json:"letter"`
	Body   []byte      `json:"body"`
	Signer eth.Address `json:"signer"`
}

type letter struct {
	Letter
	Signature jsonrpc.Data `json:"signature"`
}

func (l Letter) digest() eth.Hash {
	return eth.PersonalHash(fmt.Appendf(nil, "%s:%#x", l.Kind, eth.Keccak(l.Body)))
}

// WriteLetter gives a letter as a line of JSON.
func WriteLetter(kind string, body []byte, key eth.Key) []byte {
	l := Letter{kind, body, key.Address()}
	return line(&letter{l, key.Sign(l.digest())})
}

// ReadLetter gives a letter whose signature is its signer's.
func ReadLetter(data []byte) (Letter, error) {
	l, err := decode[letter](data)
	switch {
	case err != nil:
		return Letter{}, err
	case l.Kind == "":
		return Letter{}, errors.New("it is not a letter")
	}
	if _, err := eth.Verify(l.Signer, l.digest(), l.Signature); err != nil {
		return Letter{}, err
	}
	return l.Letter, nil
}

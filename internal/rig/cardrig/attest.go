package cardrig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"slices"
	"time"
)

// attester is the key in slot f9, under a root that stands in for Yubico's.
type attester struct {
	key               *ecdsa.PrivateKey
	root, certificate *x509.Certificate
}

func template(name string, authority bool) *x509.Certificate {
	return &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(1, 0, 0),
		IsCA: authority, BasicConstraintsValid: authority,
	}
}

func newAttester() attester {
	rootKey := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	a := attester{key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))}
	root := template("Virtual PIV Root", true)
	a.root = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, root, root, rootKey.Public(), rootKey))))
	own := template("Virtual PIV Attestation", true)
	a.certificate = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, own, a.root, a.key.Public(), rootKey))))
	return a
}

// Roots holds the root of this card's attestations, which nothing else trusts.
func (c *Card) Roots() *x509.CertPool {
	roots := x509.NewCertPool()
	roots.AddCert(c.attester.root)
	return roots
}

func certificateObject(der []byte) []byte {
	return slices.Concat(tlv(0x70, der), tlv(0x71, []byte{0}), tlv(0xfe))
}

func (c *Card) attest(slot byte) ([]byte, status) {
	key := c.keys[slot]
	if key == nil || !key.generated {
		return nil, statusWrongData
	}
	yubico := func(field int, value []byte) pkix.Extension {
		return pkix.Extension{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 41482, 3, field}, Value: value}
	}
	statement := template(fmt.Sprintf("YubiKey PIV Attestation %02x", slot), false)
	statement.ExtraExtensions = []pkix.Extension{
		yubico(3, c.firmware[:]),
		yubico(7, must(asn1.Marshal(int64(c.serial)))),
		yubico(8, []byte{key.policy.PIN, key.policy.Touch}),
	}
	der, err := x509.CreateCertificate(rand.Reader, statement, c.attester.certificate, key.public(), c.attester.key)
	if err != nil {
		return nil, statusWrongData
	}
	return der, statusOK
}

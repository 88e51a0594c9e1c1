package anchor

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"io"
	"math/big"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/smallstep/pkcs7"

	"coffer/internal/endpoint"
	"coffer/internal/fail"
	"coffer/internal/textfile"
)

// Authority is an RFC 3161 timestamp authority. It is sent only the checkpoint's SHA-256.
type Authority struct {
	server endpoint.Endpoint
	roots  *x509.CertPool
}

// NewAuthority checks a URL. The authority must chain to roots, or if that is nil to the system's.
func NewAuthority(url string, roots *x509.CertPool) (*Authority, error) {
	server, err := endpoint.Parse(url)
	return &Authority{server, roots}, err
}

// ReadRoots reads a file of certificates in PEM or DER. No path gives nil.
func ReadRoots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	const hint = "give the authority's root certificate, in PEM or DER"
	file, err := os.Open(path)
	if err != nil {
		return nil, fail.New(nil, "cannot read the certificates: %w", err).Hint(hint)
	}
	defer func() { _ = file.Close() }()
	encoded, _ := io.ReadAll(io.LimitReader(file, 1<<20)) // what cannot be read holds no certificate
	pem, _, _ := textfile.Decode(encoded, "windows-1252")
	roots := x509.NewCertPool()
	if root, err := x509.ParseCertificate(encoded); err == nil {
		roots.AddCert(root)
	} else if !roots.AppendCertsFromPEM(pem) {
		return nil, fail.New(nil, "%q holds no certificate", path).Hint(hint)
	}
	return roots, nil
}

// The structures of RFC 3161, 2.4.1 and 2.4.2, up to the last field that is used.
type (
	imprint struct {
		Algorithm pkix.AlgorithmIdentifier
		Digest    []byte
	}
	timeStampReq struct {
		Version int
		Imprint imprint
		Nonce   *big.Int
		CertReq bool
	}
	timeStampResp struct {
		Status struct {
			Code    int
			Reasons []string `asn1:"optional"`
		}
		Token asn1.RawValue `asn1:"optional"`
	}
	tstInfo struct {
		Version  int
		Policy   asn1.ObjectIdentifier
		Imprint  imprint
		Serial   *big.Int
		Time     time.Time `asn1:"generalized"`
		Accuracy struct {
			Seconds int `asn1:"optional"`
		} `asn1:"optional"`
		Ordering bool     `asn1:"optional"`
		Nonce    *big.Int `asn1:"optional"`
	}
)

var oidTSTInfo = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 16, 1, 4}

// Anchor implements Place.
func (a *Authority) Anchor(ctx context.Context, checkpoint []byte) (Receipt, error) {
	digest, nonce := sha256.Sum256(checkpoint), make([]byte, 8)
	rand.Read(nonce)
	request := timeStampReq{Version: 1, Nonce: new(big.Int).SetBytes(nonce), CertReq: true,
		Imprint: imprint{pkix.AlgorithmIdentifier{Algorithm: pkcs7.OIDDigestAlgorithmSHA256, Parameters: asn1.NullRawValue}, digest[:]}}
	query, err := asn1.Marshal(request)
	if err != nil {
		return Receipt{}, err
	}
	response, err := a.server.Post(ctx, "application/timestamp-query", query)
	if err != nil {
		return Receipt{}, err
	}
	info, chain, err := openTimestamp(response, checkpoint, a.roots)
	if err == nil && (info.Nonce == nil || info.Nonce.Cmp(request.Nonce) != 0) {
		err = errors.New("it answers another request")
	}
	if err != nil {
		failure := fail.New(nil, "%s gave no good timestamp: %w", a.server, err)
		if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
			return Receipt{}, failure.Hint("give the authority's root certificate (--tsa-ca)")
		}
		return Receipt{}, failure.Hint("check that the URL is that of an RFC 3161 authority")
	}
	name := cmp.Or(chain[0].Subject.CommonName, chain[0].Subject.String())
	return Receipt{Kind: KindTimestamp, Checkpoint: checkpoint, Where: name, Time: info.Time.UTC().Truncate(time.Second),
		Response: response, Root: chain[len(chain)-1].Raw}, nil
}

const maxResponse = 64 << 10

// openTimestamp checks that a response dates checkpoint, and was signed by a
// certificate that was good for timestamps at that time. It asks nobody about revocation.
func openTimestamp(response, checkpoint []byte, roots *x509.CertPool) (info tstInfo, chain []*x509.Certificate, err error) {
	var outer timeStampResp
	if rest, err := asn1.Unmarshal(response, &outer); err != nil || len(rest) > 0 || len(response) > maxResponse {
		return info, nil, errors.New("it is not an RFC 3161 response")
	}
	if code := outer.Status.Code; code != 0 && code != 1 {
		return info, nil, fmt.Errorf("the request was refused with status %d, %.200q", code, strings.Join(outer.Status.Reasons, " "))
	}
	token, err := pkcs7.Parse(outer.Token.FullBytes)
	if err != nil || token.GetOnlySigner() == nil {
		return info, nil, errors.New("its token is malformed, or lacks the signer's certificate")
	}
	if token.Verify() != nil {
		return info, nil, errors.New("its signature is bad")
	}
	var contentType asn1.ObjectIdentifier
	_ = token.UnmarshalSignedAttribute(pkcs7.OIDAttributeContentType, &contentType)
	if _, err := asn1.Unmarshal(token.Content, &info); err != nil || !contentType.Equal(oidTSTInfo) || info.Version != 1 || info.Time.Unix() <= 0 {
		return info, nil, errors.New("what it signs is not a timestamp")
	}
	digest := sha256.Sum256(checkpoint)
	if !info.Imprint.Algorithm.Algorithm.Equal(pkcs7.OIDDigestAlgorithmSHA256) || !bytes.Equal(info.Imprint.Digest, digest[:]) {
		return info, nil, errors.New("it dates something other than the checkpoint")
	}
	signer, others := token.GetOnlySigner(), x509.NewCertPool()
	for _, certificate := range token.Certificates {
		others.AddCert(certificate)
	}
	// x509 would take a certificate that names no use as good for any; RFC 3161, 2.3 does not.
	usage := []x509.ExtKeyUsage{x509.ExtKeyUsageTimeStamping}
	if !slices.Equal(signer.ExtKeyUsage, usage) {
		return info, nil, errors.New("its signer's certificate is not for timestamps alone")
	}
	chains, err := signer.Verify(x509.VerifyOptions{Roots: roots, Intermediates: others, CurrentTime: info.Time, KeyUsages: usage})
	if err != nil {
		return info, nil, err
	}
	return info, chains[0], nil
}

func checkTimestamp(r Receipt, roots *x509.CertPool) error {
	if roots == nil {
		roots = x509.NewCertPool()
		if root, err := x509.ParseCertificate(r.Root); err == nil {
			roots.AddCert(root)
		}
	}
	info, _, err := openTimestamp(r.Response, r.Checkpoint, roots)
	if err == nil && info.Time.Unix() != r.Time.Unix() {
		err = errors.New("it has another time than its receipt")
	}
	if err != nil {
		return fail.New(fail.ErrDamaged, "the timestamp does not hold: %w", err)
	}
	return nil
}

// Quicstream sends a file down one bare quic-go stream, with the library's
// defaults. It is the benchmark's baseline for QUIC.
//
//	quicstream serve FILE CERT      writes its certificate to CERT, and its address to stderr
//	quicstream get ADDRESS CERT     writes the file to stdout
package main

import (
	"bufio"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"math/big"
	"os"
	"time"

	"github.com/quic-go/quic-go"
)

const (
	protocol   = "quicstream" // and the server's name
	bufferSize = 256 << 10
)

func main() {
	log.SetFlags(0)
	err := errors.New("usage: quicstream serve FILE CERT | get ADDRESS CERT")
	if len(os.Args) == 4 && os.Args[1] == "serve" {
		err = serve(context.Background(), os.Args[2], os.Args[3])
	} else if len(os.Args) == 4 && os.Args[1] == "get" {
		err = get(context.Background(), os.Args[2], os.Args[3])
	}
	if err != nil {
		log.Fatal(err)
	}
}

func serve(ctx context.Context, path, certPath string) error {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{protocol}, NotAfter: time.Now().Add(24 * time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return err
	}
	if err := os.WriteFile(certPath, der, 0o644); err != nil {
		return err
	}
	cert := tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}
	listener, err := quic.ListenAddr("127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{cert}, NextProtos: []string{protocol}}, nil)
	if err != nil {
		return err
	}
	log.Print("listening on ", listener.Addr())
	for {
		conn, err := listener.Accept(ctx)
		if err != nil {
			return err
		}
		if err := send(ctx, conn, path); err != nil {
			return err
		}
	}
}

func send(ctx context.Context, conn *quic.Conn, path string) error {
	stream, err := conn.OpenUniStreamSync(ctx)
	if err != nil {
		return err
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	// Hiding the file's WriteTo makes the copy use this buffer.
	_, err = io.CopyBuffer(stream, struct{ io.Reader }{f}, make([]byte, bufferSize))
	return errors.Join(err, stream.Close(), f.Close())
}

func get(ctx context.Context, address, certPath string) error {
	der, err := os.ReadFile(certPath)
	if err != nil {
		return err
	}
	cert, err := x509.ParseCertificate(der)
	if err != nil {
		return err
	}
	roots := x509.NewCertPool()
	roots.AddCert(cert)
	conn, err := quic.DialAddr(ctx, address, &tls.Config{RootCAs: roots, ServerName: protocol, NextProtos: []string{protocol}}, nil)
	if err != nil {
		return err
	}
	stream, err := conn.AcceptUniStream(ctx)
	if err != nil {
		return err
	}
	// Hiding the file's ReadFrom makes the writes large.
	w := bufio.NewWriterSize(struct{ io.Writer }{os.Stdout}, bufferSize)
	_, err = w.ReadFrom(stream)
	return errors.Join(err, w.Flush(), conn.CloseWithError(0, ""))
}

package main

import (
	"bytes"
	"context"
	"net"
	"sync"
	"time"
)

const (
	// wireShare is the part of a link's rate that TCP's payload gets, in packets of 1500 bytes.
	wireShare = 1448.0 / 1500
	// A stream has at most inTransit pieces of pieceSize on their way, as a TCP window would allow.
	pieceSize, inTransit = 16 << 10, 64
)

// A bottleneck is one direction of a path, which all its streams share.
type bottleneck struct {
	rate  float64 // in bytes a second
	delay time.Duration

	mu   sync.Mutex
	free time.Time // when what it has been given has passed
}

// arrival returns when size bytes that are sent now come out at the far end.
func (b *bottleneck) arrival(size int) time.Time {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.free = time.Now().Add(max(0, time.Until(b.free)) + time.Duration(float64(size)/b.rate*float64(time.Second)))
	return b.free.Add(b.delay)
}

// carry passes on what from sends, until either end closes.
func (b *bottleneck) carry(to, from net.Conn) {
	type piece struct {
		data []byte
		at   time.Time
	}
	pieces := make(chan piece, inTransit)
	go func() {
		defer close(pieces)
		buffer := make([]byte, pieceSize)
		for {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			pieces <- piece{bytes.Clone(buffer[:n]), b.arrival(n)}
		}
	}()
	for p := range pieces {
		time.Sleep(time.Until(p.at))
		if _, err := to.Write(p.data); err != nil {
			_ = from.Close() // which ends the pieces
		}
	}
	_ = to.Close()
}

// relayStreams returns an address that leads to a TCP server through a path with a rate, and a
// delay each way. The relay ends each connection itself, so it shows neither loss nor slow start.
func (l *lab) relayStreams(server string, rate float64, delay time.Duration) (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	l.later(func() { _ = listener.Close() })
	up, down := &bottleneck{rate: rate * wireShare, delay: delay}, &bottleneck{rate: rate * wireShare, delay: delay}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go relayStream(l.ctx, client, server, up, down)
		}
	}()
	return listener.Addr().String(), nil
}

func relayStream(ctx context.Context, client net.Conn, server string, up, down *bottleneck) {
	time.Sleep(up.delay + down.delay) // TCP's handshake
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", server)
	if err != nil {
		_ = client.Close()
		return
	}
	go up.carry(conn, client)
	down.carry(client, conn)
}

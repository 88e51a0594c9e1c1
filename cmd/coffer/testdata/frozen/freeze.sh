#!/bin/sh
# Makes a vault with every kind of record, in an empty folder. TestFrozenVaults
# runs it once for each format, with -freeze. All its keys are throwaways.
set -eux
work=$(mktemp -d)
export COFFER_VAULT="$PWD/vault.coffer" COFFER_NEW_PASSPHRASE_FILE="$work/phrase"
phrase() { echo "$1" >"$work/phrase"; }
field() { sed -n "s/^$1 *//p"; }

coffer init --ssh --name laptop
phrase leaver && coffer key add leaver --passphrase --kdf dev
phrase spare && coffer key add spare --passphrase --kdf dev
cat >"$work/wallet.json" <<'END'
{"version":3,"crypto":{"cipher":"aes-128-ctr","cipherparams":{"iv":"1d6eb5e146e4a8e599fffe680330aa3f"},"ciphertext":"5d6c23bed70e5ee4bd188c3a3be32c147f916ffff67dbf99f8c27e9a1a490200","kdf":"scrypt","kdfparams":{"salt":"29835d19a9938420bb9eb5c328e6d7b3a173b7ca25dc164d163950c34d549919","n":16,"dklen":32,"p":1,"r":8},"mac":"02cb5240ce31bc2c69ac58eda1904691d57fc03b49d82a219ba925b057f7ba2b"}}
END
cp "$work/wallet.json" wallet.json
echo pässword >"$work/password"
export COFFER_WALLET_PASSWORD_FILE="$work/password"
coffer key add wallet --wallet=wallet.json
for member in heron ibis jay; do
	phrase "$member" && coffer council card "$member" --passphrase --kdf dev --out "$work/$member.card"
done
coffer council set --threshold 2 "$work"/*.card

printf 'First.\r\n' | coffer put triage --tag support,é
printf 'Zweite Straße.\n' | coffer put triage
coffer mv triage support/triage
printf '\377\000raw' | coffer put bytes
echo Gone. | coffer put removed && coffer rm removed
printf 'act,prompt,author\nPoet,Write a verse.,us\n' >"$work/rows.csv" && coffer import "$work/rows.csv"
echo 'user: hello' | coffer put flagged && coffer scan --accept flagged
echo 'Bound text.' | coffer put core && coffer bound add core --prefix-out core.prefix --yes
coffer epa seal support/triage --out triage.epa && coffer rotate kek

cat >"$work/graph.json" <<'END'
{"origin":"frozen","nodes":[{"id":"rule","content":"Deploy on Tuesdays.","confidence":0.9,"extra":12345678901234567890},
{"id":"outage","content":"The café went down."}],"edges":[{"id":"e1","from_id":"outage","to_id":"rule","relation":"causes","weight":0.7}]}
END
coffer engram import "$work/graph.json"
coffer grant add helpdesk --role reader --prefix support/ --for 24h >/dev/null
coffer bundle sign Poet --issuer example.test --for 30d --out poet.json
coffer bundle import poet.json
coffer bundle revoke poet.json --reason content_unsafe --out "$work/crl.json" --yes
echo '{"personal":{"body_signals":{"category":"pain","intensity":4}}}' | coffer context put s1 --user ann

coffer sek derive --chain-id 8453 --wallet=wallet.json
coffer sek hand self "$(coffer exchange id | field 'agent key')" --out "$work/sek.json"
coffer exchange peer add self "$(coffer exchange id | field address)"
coffer exchange domain new ops
coffer share rule --fleet --out "$work/fleet.jsonl"
coffer intake "$work/fleet.jsonl" --from clade
coffer share outage --domain ops --out "$work/domain.jsonl" --yes
coffer intake "$work/domain.jsonl" --from lethe
coffer inbox reject "$(coffer inbox ls --status held | cut -f1)"

coffer key rm leaver --yes
coffer rotate data
code=$(coffer recover start --drill --out "$work/drill" | field 'Check code:')
phrase heron && COFFER_PASSPHRASE_FILE="$work/phrase" coffer recover approve "$work/drill" --passphrase --code "$code" --out "$work/answer"
coffer recover finish "$work/drill" "$work/answer"
coffer audit checkpoint >checkpoint
coffer backup "$work/compact"
rm -r vault.coffer* && gzip -9n <"$work/compact" >vault.coffer.gz

/** Bash that fills the current folder with everything that an archive might get wrong. */
export const MAKE_PROJECT = String.raw`
set -e
mkdir -p src/deep empty locked/inner
printf '#!/bin/sh\necho ran\n' > run.sh; chmod 755 run.sh
echo secret > private; chmod 600 private
echo shared > src/one; ln src/one src/deep/two
ln -s src/one relative; ln -s /etc/hostname absolute; ln -s nowhere dangling; ln -s ../../run.sh src/deep/up
echo kept > locked/inner/file; ln -s /usr locked/inner/out; ln -s ../../private locked/inner/up
chmod 444 locked/inner/file; chmod 555 locked/inner locked
mkfifo pipe
truncate -s 64M sparse; echo middle | dd of=sparse bs=1M seek=32 conv=notrunc status=none
for name in 'résumé 雪🙂.txt' $'new\nline' $'bad\xff\xfe' -n "it's" 'back\slash' '[a]*' "$(printf 'n%.0s' {1..255})"; do
  echo "$name" > "./$name"
done
touch -d '2001-02-03 04:05:06.123456789' run.sh src; touch -d '1969-01-01' private
`;

/** Bash that prints the type, mode, link count, time, target and content of everything in the current folder. */
export const DESCRIBE = String.raw`
set -eo pipefail
find . ! -type s -printf '%p %y %m %n %T@ %l\0' | LC_ALL=C sort -z | tr '\0' '\n' | cat -v
find . -type f -print0 | LC_ALL=C sort -z | xargs -0r cksum | cat -v
`;

/** Bash that prints the paths in the current folder, without a repository's own. */
export const LIST = String.raw`find . -mindepth 1 -name .git -prune -o -printf '%P\n' | LC_ALL=C sort`;

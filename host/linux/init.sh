#!/bin/busybox sh
# Linux's first process: brings up the disk, runs /script, and cuts the power.
/bin/busybox --install -s /bin
export PATH=/bin
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
for module in /modules/*; do insmod "$module"; done
until [ -b /dev/sda ]; do sleep 0.05; done

# Closing the port waits until its output has been sent.
{
    stty raw <&1
    sh -e /script </dev/null
} >/dev/ttyS1
printf '\nscript status: %s\n' $?
# So does changing a setting.
stty sane
reboot -n -f

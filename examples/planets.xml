<?xml version="1.0" encoding="UTF-8"?>
<planets>
  <planet name="Mercury" radius="2439.7">Closest to the Sun</planet>
  <planet name="Venus" radius="6051.8">Hot &amp; cloudy</planet>
  <planet name="Earth" radius="6371.0">Mostly water on top</planet>
  <planet name="Mars" radius="3389.5">Cold, dry &amp; red</planet>
</planets>

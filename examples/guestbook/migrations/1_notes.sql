create table notes (
  id bigint generated always as identity primary key,
  author text not null,
  body text not null
);
